package pcap2store

import (
	"encoding/binary"

	"github.com/pion/rtp"
)

const rtpHeaderSize = 12

// isRTP reports whether a datagram can be RTP. STUN, DTLS and text fail on the
// version (RFC 7983). RTCP shows in the second octet (RFC 5761 section 4): its
// main types always, the others where its length field agrees.
func isRTP(b []byte) bool {
	if len(b) < rtpHeaderSize || b[0]>>6 != 2 {
		return false
	}
	if b[1] < 192 || b[1] > 223 {
		return true
	}
	return (b[1] < 200 || b[1] > 204) && 4*(int(binary.BigEndian.Uint16(b[2:]))+1) > len(b)
}

func payloadTypeOf(b []byte) uint8 { return b[1] & 0x7f }
func markerOf(b []byte) bool       { return b[1]&0x80 != 0 }
func sequenceOf(b []byte) uint16   { return binary.BigEndian.Uint16(b[2:]) }
func timestampOf(b []byte) uint32  { return binary.BigEndian.Uint32(b[4:]) }

type payloadKind uint8

const (
	hasPayload payloadKind = iota
	paddingOnly
	badHeader
)

// rtpParser keeps what pion would otherwise allocate for each packet.
type rtpParser struct {
	packet rtp.Packet
	opaque []byte
}

// payloadOf returns the payload of an RTP packet, without padding. It is valid
// until the next call.
func (r *rtpParser) payloadOf(b []byte) ([]byte, payloadKind) {
	if b[0] == 0x80 {
		return b[rtpHeaderSize:], hasPayload
	}
	return r.payloadOfAny(b)
}

func (r *rtpParser) payloadOfAny(b []byte) ([]byte, payloadKind) {
	const extensionBit = 0x10
	p := &r.packet
	if err := p.Unmarshal(b); err != nil {
		// pion refuses a packet for one malformed extension element, although
		// the extension's length still says where the frames are. An unknown
		// profile makes it take the extension whole.
		at := rtpHeaderSize + 4*int(b[0]&0x0f)
		if b[0]&extensionBit == 0 || len(b) < at+4 {
			return nil, badHeader
		}
		r.opaque = append(r.opaque[:0], b...)
		r.opaque[at], r.opaque[at+1] = 0, 0
		if p.Unmarshal(r.opaque) != nil {
			return nil, badHeader
		}
	}
	if p.Padding && len(p.Payload) == 0 {
		return nil, paddingOnly
	}
	return p.Payload, hasPayload
}

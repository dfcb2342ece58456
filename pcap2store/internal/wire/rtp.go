// Package wire reads RTP packets as they come from the network.
package wire

import (
	"encoding/binary"

	"github.com/pion/rtp"
)

// HeaderSize is that of the fixed header, RFC 3550 section 5.1.
const HeaderSize = 12

// RTP is the octets of a packet, at least HeaderSize of them.
type RTP []byte

// Packet is an RTP packet as it arrived.
type Packet struct {
	RTP
	Arrival int64 // nanoseconds since 1970, or 0
	Cut     bool  // RTP is only its start
}

// IsRTP reports whether a datagram can be RTP. STUN, DTLS and text fail on the
// version (RFC 7983). RTCP shows in the second octet (RFC 5761 section 4): its
// main types always, the others where its length field agrees.
func IsRTP(b []byte) bool {
	if len(b) < HeaderSize || b[0]>>6 != 2 {
		return false
	}
	if b[1] < 192 || b[1] > 223 {
		return true
	}
	return (b[1] < 200 || b[1] > 204) && 4*(int(binary.BigEndian.Uint16(b[2:]))+1) > len(b)
}

// PayloadType returns that field of the header.
func (b RTP) PayloadType() uint8 { return b[1] & 0x7f }

// Marker returns that field of the header.
func (b RTP) Marker() bool { return b[1]&0x80 != 0 }

// Sequence returns that field of the header.
func (b RTP) Sequence() uint16 { return binary.BigEndian.Uint16(b[2:]) }

// Timestamp returns that field of the header.
func (b RTP) Timestamp() uint32 { return binary.BigEndian.Uint32(b[4:]) }

// SSRC returns that field of the header.
func (b RTP) SSRC() uint32 { return binary.BigEndian.Uint32(b[8:]) }

// Plain reports whether the packet has no padding, extension or contributing sources.
func (b RTP) Plain() bool { return b[0] == 0x80 }

// StepsFrom returns the distance from another packet, in sequence and in RTP time.
func (b RTP) StepsFrom(other RTP) (numbers, ticks int) {
	return int(int16(b.Sequence() - other.Sequence())), int(int32(b.Timestamp() - other.Timestamp()))
}

// Content says what follows a packet's header.
type Content uint8

// The kinds of content.
const (
	HasPayload Content = iota
	PaddingOnly
	BadHeader
)

// Parser keeps what pion would otherwise allocate for each packet.
type Parser struct {
	packet rtp.Packet
	opaque []byte
}

// Payload returns the payload of an RTP packet, without padding. It is valid
// until the next call.
func (r *Parser) Payload(b RTP) ([]byte, Content) {
	if b.Plain() {
		return b[HeaderSize:], HasPayload
	}
	return r.payloadOfAny(b)
}

func (r *Parser) payloadOfAny(b []byte) ([]byte, Content) {
	const extensionBit = 0x10
	p := &r.packet
	if err := p.Unmarshal(b); err != nil {
		// pion refuses a packet for one malformed extension element, although
		// the extension's length still says where the frames are. An unknown
		// profile makes it take the extension whole.
		at := HeaderSize + 4*int(b[0]&0x0f)
		if b[0]&extensionBit == 0 || len(b) < at+4 {
			return nil, BadHeader
		}
		r.opaque = append(r.opaque[:0], b...)
		clear(r.opaque[at : at+2])
		if p.Unmarshal(r.opaque) != nil {
			return nil, BadHeader
		}
	}
	if p.Padding && len(p.Payload) == 0 {
		return nil, PaddingOnly
	}
	return p.Payload, HasPayload
}

package packet

import (
	"encoding/binary"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/vocfile/vocfile/internal/recent"
)

// maxDepth is how many tunnels may lie around a datagram.
const maxDepth = 8

// step is what a reader has found behind its header. A reader can only end in
// a step, and every step is read on, known to be harmless, or counted. So no
// packet is dropped without a reason.
type step struct {
	next Cause
	data []byte
}

// reader reads one header.
type reader func(*Decoder, []byte) step

// Decoder decodes the packets of one capture. The zero value is ready to use.
type Decoder struct {
	// Unread grows as packets are passed over.
	Unread Unread
	// Records may be set to the number of each packet before it is decoded.
	// After a datagram they are those of all its fragments.
	Records []int64

	out       *Datagram
	depth     int
	subframes []byte // the rest of an 802.11 aggregate
	fragments reassembler
	framed    *recent.Map[Flow, framedFlow]

	associations *recent.Map[association, uint32] // the last count of each
	relayed      *recent.Map[Flow, Flow]
	channels     *recent.Map[channel, Flow]

	ethernet layers.Ethernet
	vlan     layers.Dot1Q
	ip4      layers.IPv4
	udp      layers.UDP
	tcp      layers.TCP
}

// Decode fills out and reports whether the packet held a datagram. The payload
// points into data or into memory of its own.
func (d *Decoder) Decode(out *Datagram, link int, data []byte, time int64) bool {
	out.Time = time
	out.Seq = 0
	out.TCP = false
	out.Cut = false
	return link == linkEthernet && decodeCommon(out, data) || d.decodeAny(out, link, data)
}

// More is Decode for the further datagrams of the last packet. Call it after
// each datagram, until it reports false.
func (d *Decoder) More(out *Datagram) bool { return len(d.subframes) > 0 && d.decodeSubframes(out) }

// decodeCommon is a short cut for RTP in plain UDP, IPv4 and Ethernet, which
// is nearly every packet. A fuzz test holds it equal to decodeAny.
func decodeCommon(out *Datagram, data []byte) bool {
	const ip, udp, payload = 14, 34, 42
	if len(data) <= payload {
		return false
	}
	isPlainIPv4 := be.Uint32(data[12:])>>8 == 0x080045 // the EtherType, and a header without options
	if !isPlainIPv4 {
		return false
	}
	isWholeUDP := be.Uint32(data[ip+6:])&0x3fff00ff == uint32(layers.IPProtocolUDP) // no fragment, and the protocol
	size := int(be.Uint16(data[udp+4:]))
	if !isWholeUDP || int(be.Uint16(data[ip+2:])) != size+udp-ip {
		return false
	}
	if size <= payload-udp || udp+size > len(data) || data[payload]>>6 != 2 {
		return false
	}
	out.SrcAddr.set4(data[ip+12:])
	out.DstAddr.set4(data[ip+16:])
	out.SrcPort = be.Uint16(data[udp:])
	out.DstPort = be.Uint16(data[udp+2:])
	out.Payload = data[payload : udp+size]
	return !out.onPort(espPort)
}

var be = binary.BigEndian

func (d *Decoder) decodeAny(out *Datagram, link int, data []byte) bool {
	d.subframes = nil
	return d.unwrap(out, step{linkType | Cause(uint16(link)), data}) || d.More(out)
}

func (d *Decoder) decodeSubframes(out *Datagram) bool {
	for len(d.subframes) > 0 {
		out.Seq = 0
		out.TCP = false
		out.Cut = false
		if d.unwrap(out, d.nextSubframe()) {
			return true
		}
	}
	return false
}

// unwrap takes steps until one is a datagram, or cannot be read.
func (d *Decoder) unwrap(out *Datagram, s step) bool {
	d.out = out
	d.depth = 0
	for s.next != datagram {
		switch row, known := s.next.row(); {
		case row.read != nil:
			s = row.read(d, s.data)
		case known && row.name == "":
			return false
		case !known && len(d.Unread) >= maxCauses && d.Unread[s.next] == 0:
			s.next = otherUnknown
		default:
			d.Unread.add(s.next)
			return false
		}
	}
	return true
}

// Finish counts the datagrams whose fragments never all came.
func (d *Decoder) Finish() { d.fragments.dropAll(&d.Unread) }

// after returns the step to what follows a header of n bytes.
func after(data []byte, n int, next Cause) step {
	if len(data) < n {
		return step{next: CutHeaders}
	}
	return step{next, data[n:]}
}

// tunnel makes a reader count toward maxDepth.
func tunnel(read reader) reader {
	return func(d *Decoder, data []byte) step {
		d.depth++
		if d.depth > maxDepth {
			return step{next: tooDeep}
		}
		return read(d, data)
	}
}

// skip returns a reader for a header of n bytes that says nothing.
func skip(n int, next Cause) reader {
	return func(_ *Decoder, data []byte) step { return after(data, n, next) }
}

// typed returns a reader for a header of n bytes with an EtherType in it.
func typed(n, at int, space func(uint16) Cause) reader {
	return func(_ *Decoder, data []byte) step {
		if len(data) < n {
			return step{next: CutHeaders}
		}
		return step{space(be.Uint16(data[at:])), data[n:]}
	}
}

// decode has gopacket decode a header of at least n bytes. It returns why it cannot, or 0.
func decode(l gopacket.DecodingLayer, data []byte, n int) Cause {
	if len(data) < n {
		return CutHeaders
	}
	if l.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return malformed
	}
	return 0
}

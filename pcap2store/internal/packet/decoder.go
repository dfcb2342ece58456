package packet

import (
	"encoding/binary"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// maxDepth is how many tunnels may lie around a datagram.
const maxDepth = 8

// The link types of tcpdump.org's list that are read.
const (
	linkNull      = 0
	linkEthernet  = 1
	linkPPP       = 9
	linkRawBSD    = 12
	linkRawOpen   = 14
	linkRaw       = 101
	linkLoop      = 108
	linkLinuxSLL  = 113
	linkIPv4      = 228
	linkIPv6      = 229
	linkLinuxSLL2 = 276
)

// Decoder decodes the packets of one capture. The zero value is ready to use.
type Decoder struct {
	// Unread grows as packets are passed over.
	Unread Unread

	out       *Datagram
	depth     int
	fragments reassembler

	ethernet layers.Ethernet
	vlan     layers.Dot1Q
	ip4      layers.IPv4
	udp      layers.UDP
	tcp      layers.TCP
}

// Decode fills out and reports whether the packet held a datagram. The payload
// points into data or into the Decoder, and is valid until the next call.
func (d *Decoder) Decode(out *Datagram, link int, data []byte, time int64) bool {
	out.Time, out.Seq, out.TCP, out.Cut = time, 0, false, false
	return link == linkEthernet && decodeCommon(out, data) || d.decodeAny(out, link, data)
}

// decodeCommon is a short cut for RTP in plain UDP, IPv4 and Ethernet, which
// is nearly every packet. A fuzz test holds it equal to decodeAny.
func decodeCommon(out *Datagram, data []byte) bool {
	const ip, udp, payload = 14, 34, 42
	if len(data) <= payload {
		return false
	}
	be := binary.BigEndian
	size := int(be.Uint16(data[udp+4:]))
	if be.Uint32(data[12:])>>8 != 0x080045 || be.Uint32(data[ip+6:])&0x3fff00ff != uint32(layers.IPProtocolUDP) ||
		int(be.Uint16(data[ip+2:])) != size+udp-ip || size <= payload-udp || udp+size > len(data) || data[payload]>>6 != 2 {
		return false
	}
	out.SrcAddr.set4(data[ip+12:])
	out.DstAddr.set4(data[ip+16:])
	out.SrcPort, out.DstPort = be.Uint16(data[udp:]), be.Uint16(data[udp+2:])
	out.Payload = data[payload : udp+size]
	return true
}

func (d *Decoder) decodeAny(out *Datagram, link int, data []byte) bool {
	d.out, d.depth = out, 0
	switch link {
	case linkEthernet:
		return d.readEthernet(data)
	case linkRaw, linkRawBSD, linkRawOpen, linkIPv4, linkIPv6:
		return d.readIP(data)
	case linkNull, linkLoop: // the address family has neither one value nor one byte order
		return d.has(data, 4) && d.readIP(data[4:])
	case linkLinuxSLL:
		return d.has(data, 16) && d.readEtherType(etherType(data[14:]), data[16:])
	case linkLinuxSLL2:
		return d.has(data, 20) && d.readEtherType(etherType(data), data[20:])
	case linkPPP:
		return d.readPPP(data)
	}
	d.Unread.add(Cause{unknownLink, link})
	return false
}

// Finish counts the datagrams whose fragments never all came.
func (d *Decoder) Finish() { d.fragments.dropAll(&d.Unread) }

func (d *Decoder) skip(kind causeKind) bool {
	d.Unread.add(Cause{kind: kind})
	return false
}

// has reports whether a header of n bytes is there.
func (d *Decoder) has(data []byte, n int) bool { return len(data) >= n || d.skip(cutHeaders) }

// deeper reports whether one more tunnel may be entered.
func (d *Decoder) deeper() bool {
	d.depth++
	return d.depth <= maxDepth || d.skip(tooDeep)
}

// layer has gopacket decode a header of at least n bytes.
func (d *Decoder) layer(l gopacket.DecodingLayer, data []byte, n int) bool {
	return d.has(data, n) && (l.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil || d.skip(malformed))
}

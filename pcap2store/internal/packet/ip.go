package packet

import (
	"encoding/binary"

	"github.com/google/gopacket/layers"
)

func (d *Decoder) readIP(data []byte) bool {
	if !d.has(data, 1) {
		return false
	}
	switch data[0] >> 4 {
	case 4:
		return d.readIPv4(data)
	case 6:
		return d.readIPv6(data)
	}
	return false
}

func (d *Decoder) readIPv4(data []byte) bool {
	ip := &d.ip4
	if !d.layer(ip, data, max(20, 4*int(data[0]&0x0f))) {
		return false
	}
	d.out.SrcAddr.set4(ip.SrcIP)
	d.out.DstAddr.set4(ip.DstIP)
	d.out.Cut = int(ip.Length) > len(data)
	proto, body := ip.Protocol, ip.Payload
	if more := ip.Flags&layers.IPv4MoreFragments != 0; more || ip.FragOffset != 0 {
		if body = d.reassemble(fragment{uint32(ip.Id), proto, 8 * int(ip.FragOffset), more, body}); body == nil {
			return false
		}
	}
	return d.readTransport(proto, body)
}

func (d *Decoder) readIPv6(data []byte) bool {
	const header = 40
	if !d.has(data, header) {
		return false
	}
	d.out.SrcAddr, d.out.DstAddr = Addr(data[8:]), Addr(data[24:])
	body := data[header:]
	size := int(binary.BigEndian.Uint16(data[4:]))
	if d.out.Cut = size > len(body); size != 0 && !d.out.Cut { // 0 is a jumbogram or an offloaded segment
		body = body[:size]
	}
	return d.readTransport(layers.IPProtocol(data[6]), body)
}

// readTransport reads what follows an IP header. ICMP is not among it, so a
// packet that an error message quotes is never taken for media.
func (d *Decoder) readTransport(proto layers.IPProtocol, data []byte) bool {
	for {
		var size int
		switch proto {
		case layers.IPProtocolUDP:
			return d.readUDP(data)
		case layers.IPProtocolTCP:
			return d.readTCP(data)
		case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
			return d.deeper() && d.readIP(data)
		case layers.IPProtocolGRE:
			return d.deeper() && d.readGRE(data)
		case layers.IPProtocolESP:
			return d.skip(encrypted)
		case layers.IPProtocolIPv6Fragment:
			return d.readIPv6Fragment(data)
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			size = 8
		case layers.IPProtocolAH:
			size = 4
		default:
			return false
		}
		if !d.has(data, 8) {
			return false
		}
		if size = 8 + size*int(data[1]); !d.has(data, size) {
			return false
		}
		proto, data = layers.IPProtocol(data[0]), data[size:]
	}
}

func (d *Decoder) readIPv6Fragment(data []byte) bool {
	if !d.has(data, 8) || !d.deeper() {
		return false
	}
	proto, place, body := layers.IPProtocol(data[0]), binary.BigEndian.Uint16(data[2:]), data[8:]
	if offset, more := int(place&^7), place&1 != 0; more || offset != 0 {
		if body = d.reassemble(fragment{binary.BigEndian.Uint32(data[4:]), proto, offset, more, body}); body == nil {
			return false
		}
	}
	return d.readTransport(proto, body)
}

func (d *Decoder) reassemble(f fragment) []byte {
	if d.out.Cut {
		d.skip(cutHeaders)
		return nil
	}
	return d.fragments.add(d.out, f, &d.Unread)
}

func (d *Decoder) readUDP(data []byte) bool {
	if !d.layer(&d.udp, data, 8) {
		return false
	}
	out := d.out
	if size := int(d.udp.Length); size > len(data) && !out.Cut {
		return d.skip(malformed)
	} else if size != 0 {
		out.Cut = size > len(data)
	}
	out.SrcPort, out.DstPort, out.Payload = uint16(d.udp.SrcPort), uint16(d.udp.DstPort), d.udp.Payload
	return d.readUDPPayload()
}

func (d *Decoder) readTCP(data []byte) bool {
	if !d.has(data, 20) || !d.layer(&d.tcp, data, 4*int(data[12]>>4)) {
		return false
	}
	out := d.out
	out.SrcPort, out.DstPort, out.Payload = uint16(d.tcp.SrcPort), uint16(d.tcp.DstPort), d.tcp.Payload
	if out.TCP, out.Seq = true, d.tcp.Seq; d.tcp.SYN {
		out.Seq++
	}
	return len(out.Payload) > 0
}

package packet

import "github.com/google/gopacket/layers"

func readIP(d *Decoder, data []byte) step {
	switch {
	case len(data) == 0:
		return step{next: CutHeaders}
	case data[0]>>4 == 4:
		return readIPv4(d, data)
	case data[0]>>4 == 6:
		return readIPv6(d, data)
	}
	return step{next: malformed}
}

// ipLength returns the length that data would have as an IP packet, or 0 if it is none.
func ipLength(data []byte) int {
	if len(data) < 4 {
		return 0
	}
	length := int(be.Uint16(data[2:]))
	switch {
	case data[0] >= 0x45 && data[0] <= 0x4f && length >= 20:
		return length
	case len(data) >= 6 && data[0]>>4 == 6:
		return 40 + int(be.Uint16(data[4:]))
	}
	return 0
}

func readIPv4(d *Decoder, data []byte) step {
	ip := &d.ip4
	if cause := decode(ip, data, max(20, 4*int(data[0]&0x0f))); cause != 0 {
		return step{next: cause}
	}
	d.out.SrcAddr.set4(ip.SrcIP)
	d.out.DstAddr.set4(ip.DstIP)
	d.out.Cut = int(ip.Length) > len(data)
	return d.reassemble(fragment{uint32(ip.Id), ip.Protocol, 8 * int(ip.FragOffset), ip.Flags&layers.IPv4MoreFragments != 0, ip.Payload})
}

func readIPv6(d *Decoder, data []byte) step {
	const header = 40
	if len(data) < header {
		return step{next: CutHeaders}
	}
	d.out.SrcAddr = Addr(data[8:])
	d.out.DstAddr = Addr(data[24:])
	body := data[header:]
	size := int(be.Uint16(data[4:]))
	d.out.Cut = size > len(body)
	if size != 0 && !d.out.Cut { // 0 is a jumbogram or an offloaded segment
		body = body[:size]
	}
	return step{ipProtocol | Cause(data[6]), body}
}

// extension returns a reader for a header that counts its length in units.
func extension(unit int) reader {
	return func(_ *Decoder, data []byte) step {
		if len(data) < 8 {
			return step{next: CutHeaders}
		}
		return after(data, 8+unit*int(data[1]), ipProtocol|Cause(data[0]))
	}
}

func readIPv6Fragment(d *Decoder, data []byte) step {
	if len(data) < 8 {
		return step{next: CutHeaders}
	}
	place := be.Uint16(data[2:])
	return d.reassemble(fragment{be.Uint32(data[4:]), layers.IPProtocol(data[0]), int(place &^ 7), place&1 != 0, data[8:]})
}

// reassemble returns the step to a whole datagram. The reassembler counts the
// fragments that never become one.
func (d *Decoder) reassemble(f fragment) step {
	if f.more || f.offset != 0 {
		if d.out.Cut {
			return step{next: CutHeaders}
		}
		f.data = d.fragments.add(d.out, f, &d.Records, &d.Unread)
		if f.data == nil {
			return step{next: harmless}
		}
	}
	return step{ipProtocol | Cause(f.proto), f.data}
}

package packet

import (
	"bytes"
	"encoding/binary"
)

// typeOrLength names what follows the last field of an Ethernet header, which
// in IEEE 802.3 is a length.
func typeOrLength(t uint16) Cause {
	if t < 0x600 {
		return llc
	}
	return etherType | Cause(t)
}

// linuxType names what follows a cooked header, where small numbers are Linux's own.
func linuxType(t uint16) Cause {
	switch t {
	case 1, 4:
		return llc
	case 3:
		return ethernet
	}
	return etherType | Cause(t)
}

func readEthernet(d *Decoder, data []byte) step {
	if cause := decode(&d.ethernet, data, 14); cause != 0 {
		return step{next: cause}
	}
	return step{typeOrLength(uint16(d.ethernet.EthernetType)), d.ethernet.Payload}
}

func readVLAN(d *Decoder, data []byte) step {
	if cause := decode(&d.vlan, data, 4); cause != 0 {
		return step{next: cause}
	}
	return step{typeOrLength(uint16(d.vlan.Type)), d.vlan.Payload}
}

// readLLC reads IEEE 802.2, and SNAP as in RFC 1042 and RFC 2684. gopacket's
// SNAP does not say whose protocol number it holds.
func readLLC(_ *Decoder, data []byte) step {
	const snap, tunnelled, ieee = 0xaa, 0x0000f8, 0x0080c2
	if len(data) >= 3 && data[0] != snap {
		return step{llcService | Cause(data[0]), data[3:]}
	}
	if len(data) < 8 {
		return step{next: CutHeaders}
	}
	owner := be.Uint32(data[2:]) & 0xffffff
	t := be.Uint16(data[6:])
	switch {
	case owner == 0 || owner == tunnelled:
		return step{etherType | Cause(t), data[8:]}
	case owner == ieee && (t == 1 || t == 7):
		return after(data, 10, bridged)
	default:
		return step{next: snapOwner | Cause(owner)}
	}
}

// readMPLS passes the label stack, which does not say what follows it. The
// first nibble is a hint (RFC 4928), but a MAC address may begin with any.
func readMPLS(_ *Decoder, data []byte) step {
	const controlWord, channel = 0, 1
	for bottom := false; !bottom; data = data[4:] {
		if len(data) < 5 {
			return step{next: CutHeaders}
		}
		bottom = data[2]&1 != 0
	}
	switch nibble := data[0] >> 4; {
	case ipLength(data) == len(data):
		return step{anyIP, data}
	case nibble == controlWord && mayFollowControlWord(data):
		return after(data, 4, bridged)
	case isEthernet(data):
	case nibble == 4 || nibble == 6:
		return step{anyIP, data}
	case nibble == channel:
		return step{next: harmless}
	}
	return step{bridged, data}
}

// mayFollowControlWord reports whether a frame is no less likely to begin after the first word than with it.
func mayFollowControlWord(data []byte) bool {
	return len(data) > 4 && isEthernet(data[4:]) || !isEthernet(data)
}

// isEthernet reports whether data can hardly be anything but a frame of IP or ARP.
func isEthernet(data []byte) bool {
	for at := 12; at+4 <= len(data); at += 4 {
		rest := data[at+2:]
		switch t := be.Uint16(data[at:]); t {
		case 0x8100, 0x88a8, 0x9100:
		case 0x0800:
			return rest[0]>>4 == 4 && ipLength(rest) > 0
		case 0x86dd:
			return rest[0]>>4 == 6
		default:
			return t == 0x0806 && be.Uint16(rest) == 1
		}
	}
	return false
}

// readPPP reads RFC 1661, whose address, control and protocol fields may be compressed.
func readPPP(_ *Decoder, data []byte) step {
	const firstControlProtocol = 0x80
	data = bytes.TrimPrefix(data, []byte{0xff, 0x03})
	switch {
	case len(data) < 2:
		return step{next: CutHeaders}
	case data[0]&1 != 0:
		return step{pppProtocol | Cause(data[0]), data[1:]}
	case data[0] >= firstControlProtocol:
		return step{next: harmless}
	}
	return step{pppProtocol | Cause(be.Uint16(data)), data[2:]}
}

// readNFLOG reads the attributes that netfilter puts around a packet. They are
// in the byte order of the machine that captured, which their small types show.
func readNFLOG(_ *Decoder, data []byte) step {
	const packetHeader, payload = 1, 9
	next := anyIP
	for at := 4; at+4 <= len(data); {
		size := int(be.Uint16(data[at:]))
		kind := data[at+3]
		if data[at+2]&0x3f != 0 {
			size = int(binary.LittleEndian.Uint16(data[at:]))
			kind = data[at+2]
		}
		switch value := data[at+4:]; {
		case size < 4:
			return step{next: malformed}
		case kind == payload:
			return step{next, value[:min(size-4, len(value))]}
		case kind == packetHeader && len(value) >= 2 && be.Uint16(value) != 0:
			next = etherType | Cause(be.Uint16(value))
		}
		at += (size + 3) &^ 3
	}
	return step{next: CutHeaders}
}

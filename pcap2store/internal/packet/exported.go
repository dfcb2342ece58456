package packet

import "bytes"

// These wrappings hold a message without its network headers, and state its
// addresses instead. gopacket has neither. The time stays that of the capture,
// since the clock of an agent elsewhere would not agree with the media's.

// set takes an address of either length.
func (a *Addr) set(b []byte) {
	if len(b) == 4 {
		a.set4(b)
	} else if len(b) == len(a) {
		*a = Addr(b)
	}
}

// lastWord returns the low 16 bits of a number of any length.
func lastWord(b []byte) (n uint16) {
	for _, octet := range b {
		n = n<<8 | uint16(octet)
	}
	return n
}

// Unwrap puts the message in the place of a datagram from a socket that is HEP. It reports whether there is any to read.
func (d *Decoder) Unwrap(out *Datagram) bool {
	d.out = out
	switch data := out.Payload; {
	case isHEP3(data):
		return d.unwrap(out, readHEP3(d, data))
	case out.onPort(hepPort) && len(data) > 2 && isHEP1(data):
		return d.unwrap(out, readHEP1(d, data))
	}
	return true
}

// hepPort is the only one on which versions 1 and 2 are looked for, since they have no magic.
const hepPort = 9060

// isHEP1 goes by the version and the address family.
func isHEP1(b []byte) bool {
	const inet, inet6 = 2, 10
	hasVersion := b[0] == 1 || b[0] == 2
	return hasVersion && (b[2] == inet || b[2] == inet6)
}

func isHEP3(b []byte) bool { return bytes.HasPrefix(b, []byte("HEP3")) }

// The chunks of HEP 3.
const (
	hepSrcIPv4    = 3
	hepDstIPv4    = 4
	hepSrcIPv6    = 5
	hepDstIPv6    = 6
	hepSrcPort    = 7
	hepDstPort    = 8
	hepProtocol   = 11
	hepPayload    = 15
	hepCompressed = 16
)

// readHEP3 reads the Homer Encapsulation Protocol, in which SIP servers mirror messages.
func readHEP3(d *Decoder, data []byte) step {
	const header, rtcp, megaco = 6, 5, 7
	out := d.out
	result := step{next: CutHeaders}
	for at := header; at+header <= len(data); {
		vendor := be.Uint16(data[at:])
		kind := be.Uint16(data[at+2:])
		size := int(be.Uint16(data[at+4:]))
		if size < header {
			return step{next: malformed}
		}
		switch value := data[at+header : min(at+size, len(data))]; {
		case vendor != 0:
		case kind == hepSrcIPv4 || kind == hepSrcIPv6:
			out.SrcAddr.set(value)
		case kind == hepDstIPv4 || kind == hepDstIPv6:
			out.DstAddr.set(value)
		case kind == hepSrcPort:
			out.SrcPort = lastWord(value)
		case kind == hepDstPort:
			out.DstPort = lastWord(value)
		case kind == hepProtocol && (lastWord(value) == rtcp || lastWord(value) > megaco): // reports and logs
			return step{next: harmless}
		case kind == hepPayload:
			result = d.holds(data, at+header, size-header)
		case kind == hepCompressed:
			result = step{next: CompressedSIP}
		}
		at += size
	}
	return result
}

// readHEP1 reads versions 1 and 2, of which the second adds a time and an agent.
func readHEP1(d *Decoder, data []byte) step {
	width := 4
	if data[2] != 2 {
		width = 16
	}
	size := 8 + 2*width + 12*int(data[0]-1)
	if len(data) < size {
		return step{next: CutHeaders}
	}
	out := d.out
	out.SrcPort = be.Uint16(data[4:])
	out.DstPort = be.Uint16(data[6:])
	out.Payload = data[size:]
	out.SrcAddr.set(data[8 : 8+width])
	out.DstAddr.set(data[8+width : 8+2*width])
	return step{next: datagram}
}

// The tags of an exported PDU.
const (
	pduEnd       = 0
	pduDissector = 12
	pduSrcIPv4   = 20
	pduDstIPv4   = 21
	pduSrcIPv6   = 22
	pduDstIPv6   = 23
	pduSrcPort   = 25
	pduDstPort   = 26
)

// readExportedPDU reads what Wireshark's "Export PDUs" and tshark -U write.
func readExportedPDU(d *Decoder, data []byte) step {
	out := d.out
	next := otherPDU
	out.Flow = Flow{}
	for at := 0; at+4 <= len(data); {
		tag := be.Uint16(data[at:])
		end := at + 4 + int(be.Uint16(data[at+2:]))
		if end > len(data) {
			break
		}
		switch value := data[at+4 : end]; tag {
		case pduEnd:
			if next == otherPDU && out.DstPort != 0 {
				next = datagram
			}
			out.Payload = data[end:]
			return step{next, out.Payload}
		case pduDissector:
			next = dissectors[string(bytes.TrimRight(value, "\x00"))]
			if next == 0 {
				next = otherPDU
			}
		case pduSrcIPv4, pduSrcIPv6:
			out.SrcAddr.set(value)
		case pduDstIPv4, pduDstIPv6:
			out.DstAddr.set(value)
		case pduSrcPort:
			out.SrcPort = lastWord(value)
		case pduDstPort:
			out.DstPort = lastWord(value)
		}
		at = end
	}
	return step{next: CutHeaders}
}

// dissectors are the layers that Wireshark's names stand for.
var dissectors = map[string]Cause{
	"eth": ethernet, "eth_maybefcs": ethernet, "eth_withfcs": ethernet, "eth_withoutfcs": ethernet,
	"ip": anyIP, "ipv6": anyIP, "raw_ip": anyIP, "udp": ipProtocol | 17, "tcp": ipProtocol | 6, "sip": datagram, "sip.tcp": datagram, "rtp": datagram,
}

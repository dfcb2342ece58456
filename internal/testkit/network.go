package testkit

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// The ends of a call, in the ranges set aside for documentation.
var (
	A  = netip.MustParseAddrPort("192.0.2.10:40000")
	B  = netip.MustParseAddrPort("198.51.100.20:50000")
	A6 = netip.MustParseAddrPort("[2001:db8::a]:40000")
	B6 = netip.MustParseAddrPort("[2001:db8::b]:50000")
)

// Port returns an address with another port.
func Port(at netip.AddrPort, port uint16) netip.AddrPort { return netip.AddrPortFrom(at.Addr(), port) }

// Hex returns the bytes of hexadecimal digits, which may have spaces between them.
func Hex(format string, operands ...any) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(fmt.Sprintf(format, operands...), " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// IP returns an IPv4 or IPv6 packet.
func IP(src, dst netip.Addr, proto byte, body []byte) []byte { return ip(src, dst, proto, 0, body) }

func ip(src, dst netip.Addr, proto byte, fragment uint16, body []byte) []byte {
	be := binary.BigEndian
	if src.Is6() {
		return slices.Concat(be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(body))), []byte{proto, 64}, src.AsSlice(), dst.AsSlice(), body)
	}
	packet := append(make([]byte, 0, 20+len(body)), 0x45, 0)
	packet = be.AppendUint16(append(be.AppendUint16(packet, uint16(20+len(body))), 0, 9), fragment)
	packet = append(append(append(packet, 64, proto, 0, 0), src.AsSlice()...), dst.AsSlice()...)
	var sum uint32
	for word := range slices.Chunk(packet, 2) {
		sum += uint32(be.Uint16(word))
	}
	sum = sum>>16 + sum&0xffff
	be.PutUint16(packet[10:], ^uint16(sum+sum>>16))
	return append(packet, body...)
}

// UDPHeader returns a datagram without an IP header or a checksum.
func UDPHeader(src, dst netip.AddrPort, payload []byte) []byte {
	be := binary.BigEndian
	head := be.AppendUint16(be.AppendUint16(make([]byte, 0, 8+len(payload)), src.Port()), dst.Port())
	return append(append(be.AppendUint16(head, uint16(8+len(payload))), 0, 0), payload...)
}

// UDP returns an IP packet with a datagram.
func UDP(src, dst netip.AddrPort, payload []byte) []byte {
	return IP(src.Addr(), dst.Addr(), 17, UDPHeader(src, dst, payload))
}

// TCP returns an IP packet with a segment.
func TCP(src, dst netip.AddrPort, seq uint32, payload []byte) []byte {
	return IP(src.Addr(), dst.Addr(), 6, append(Hex("%04x %04x %08x 00000001 5018 ffff 00000000", src.Port(), dst.Port(), seq), payload...))
}

// Fragments returns a datagram as IP fragments of a size that is a multiple of 8.
func Fragments(src, dst netip.AddrPort, payload []byte, size int) (packets [][]byte) {
	whole := UDPHeader(src, dst, payload)
	for at := 0; at < len(whole); at += size {
		end := min(at+size, len(whole))
		more := 0
		if end < len(whole) {
			more = 1
		}
		if src.Addr().Is6() {
			packets = append(packets, IP(src.Addr(), dst.Addr(), 44, append(Hex("1100 %04x 00000009", at+more), whole[at:end]...)))
		} else {
			packets = append(packets, ip(src.Addr(), dst.Addr(), 17, uint16(more<<13+at/8), whole[at:end]))
		}
	}
	return packets
}

// Ethernet returns the frame of an IP packet, padded to the least length.
func Ethernet(packet []byte) []byte {
	frame := append(make([]byte, 0, max(60, 14+len(packet))), 2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x08, 0)
	if packet[0]>>4 == 6 {
		frame[12] = 0x86
		frame[13] = 0xdd
	}
	return append(frame, packet...)[:max(60, 14+len(packet))]
}

// Captured is an IP packet and when it passed.
type Captured struct {
	At time.Duration
	IP []byte
}

// Over returns the call's packets on a flow.
func (c *Call) Over(src, dst netip.AddrPort) (flow []Captured) {
	for _, p := range c.Packets {
		flow = append(flow, Captured{p.At, UDP(src, dst, p.Wire())})
	}
	return flow
}

// Merge puts packets in order of time.
func Merge(flows ...[]Captured) []Captured {
	all := slices.Concat(flows...)
	slices.SortStableFunc(all, func(a, b Captured) int { return cmp.Compare(a.At, b.At) })
	return all
}

// SDP returns a description. Each format is "number name/clock", with fmtp
// parameters after a second space. An "a=crypto" line is added as it is.
func SDP(at netip.AddrPort, formats ...string) string {
	var numbers, lines string
	profile := "RTP/AVP"
	for _, format := range formats {
		if strings.HasPrefix(format, "a=crypto") {
			lines = lines + format + "\r\n"
			profile = "RTP/SAVP"
			continue
		}
		words := strings.SplitN(format, " ", 3)
		numbers = numbers + " " + words[0]
		lines = lines + "a=rtpmap:" + words[0] + " " + words[1] + "\r\n"
		if len(words) == 3 {
			lines += "a=fmtp:" + words[0] + " " + words[2] + "\r\n"
		}
	}
	version := 4 + 2*(at.Addr().BitLen()/128)
	return fmt.Sprintf("v=0\r\no=- 7 7 IN IP%d %v\r\ns=call\r\nc=IN IP%[1]d %[2]v\r\nt=0 0\r\nm=audio %d %s%s\r\n%s", version, at.Addr(), at.Port(), profile, numbers, lines)
}

// SIP returns a request, or with a status other than 0 its response.
func SIP(method string, status int, callID, body string) []byte {
	first := method + " sip:dispatch@example.net SIP/2.0"
	if status != 0 {
		first = fmt.Sprintf("SIP/2.0 %d %s", status, map[int]string{183: "Session Progress", 200: "OK", 488: "Not Acceptable Here"}[status])
	}
	kind := ""
	if body != "" {
		kind = "Content-Type: application/sdp\r\n"
	}
	return fmt.Appendf(nil, "%s\r\nVia: SIP/2.0/UDP unit7.example.com;branch=z9hG4bK7\r\nFrom: \"Unit 7\" <sip:unit7@example.com>;tag=7\r\n"+
		"To: <sip:dispatch@example.net>\r\nCall-ID: %s\r\nCSeq: 1 %s\r\n%sContent-Length: %d\r\n\r\n%s", first, callID, method, kind, len(body), body)
}

// Signal returns a SIP message between the hosts of two ends, at a time after Epoch.
func Signal(at time.Duration, src, dst netip.AddrPort, message []byte) []Captured {
	return []Captured{{Epoch + at, UDP(Port(src, 5060), Port(dst, 5060), message)}}
}

// Dialog returns an INVITE and its answer, just before a time after Epoch.
func Dialog(at time.Duration, caller, callee netip.AddrPort, callID, offer, answer string) []Captured {
	return append(Signal(at-4*time.Millisecond, caller, callee, SIP("INVITE", 0, callID, offer)),
		Signal(at-2*time.Millisecond, callee, caller, SIP("INVITE", 200, callID, answer))...)
}

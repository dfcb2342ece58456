package packet

import (
	"bytes"

	"github.com/vocfile/vocfile/internal/recent"
)

// overUDP lists what a datagram may hold instead of plain media or signalling.
// None begins as RTP does, so media on one of these ports is not lost.
var overUDP = []struct {
	port   uint16 // at either end; 0 for any
	begins func([]byte) bool
	read   reader
}{
	{0, isIndication, readIndication},
	{0, isChannelBind, readChannelBind},
	{0, func(b []byte) bool { return b[0]>>6 == 1 && b[4]>>6 == 2 }, readChannelData},
	{0, isHEP3, readHEP3},
	{hepPort, isHEP1, readHEP1},
	{2152, func(b []byte) bool { return b[0]>>4 == 3 }, tunnel(readGTP)},
	{4789, isVXLAN, skip(8, bridged)},
	{8472, isVXLAN, skip(8, bridged)}, // Linux's default
	{6081, func(b []byte) bool { return b[0]>>6 == 0 && be.Uint16(b[2:]) >= 0x600 }, tunnel(readGeneve)},
	{1701, func(b []byte) bool { return b[1] == 2 || b[1] == 3 }, tunnel(readL2TP)},
	{37008, func(b []byte) bool { return b[0] == 1 && b[1] <= 5 && b[2] == 0 }, tunnel(readTZSP)},
	// RFC 3948, where key exchange begins with zeros.
	{espPort, func(b []byte) bool { return be.Uint32(b) != 0 && !beginsAsSIP(b) }, skip(0, esp)},
	{5060, func(b []byte) bool { return b[0]>>3 == 0x1f }, skip(0, sigComp)},
	{5247, func(b []byte) bool { return b[0] <= 1 }, skip(0, capwap)},
	{51820, func(b []byte) bool { return be.Uint32(b) == 4<<24 }, skip(0, wireGuard)},
}

const espPort = 4500

func beginsAsSIP(b []byte) bool {
	line, _, _ := bytes.Cut(bytes.TrimLeft(b, "\r\n"), []byte{'\n'})
	return bytes.Contains(line, []byte("SIP/2.0"))
}

// association is one direction of an IPsec tunnel.
type association struct {
	Flow
	spi uint32
}

// isESP tells RTP on the port of ESP from a tunnel whose SPI begins as RTP does. In
// ESP the first word stays and the second counts up, where RTP changes both.
func (d *Decoder) isESP(data []byte) bool {
	const remembered, nearCount = 1024, 64
	if d.associations == nil {
		d.associations = recent.New[association, uint32](remembered, 0, nil)
	}
	key := association{d.out.Flow, be.Uint32(data)}
	count := be.Uint32(data[4:])
	last, seen := d.associations.Get(key)
	d.associations.Put(key, count, 0)
	advance := int32(count - last)
	isNear := -nearCount <= advance && advance <= nearCount
	return seen && advance != 0 && isNear
}

func isVXLAN(b []byte) bool { return b[0]&0xc8 == 0x08 }

func (f *Flow) onPort(port uint16) bool { return f.SrcPort == port || f.DstPort == port }

func readUDP(d *Decoder, data []byte) step {
	if cause := decode(&d.udp, data, 8); cause != 0 {
		return step{next: cause}
	}
	out := d.out
	if size := int(d.udp.Length); size > len(data) && !out.Cut {
		return step{next: malformed}
	} else if size != 0 {
		out.Cut = size > len(data)
	}
	data = d.udp.Payload
	out.SrcPort = uint16(d.udp.SrcPort)
	out.DstPort = uint16(d.udp.DstPort)
	out.Payload = data
	if len(data) < 8 {
		return step{next: datagram}
	}
	if data[0]>>6 == 2 {
		if out.onPort(espPort) && d.isESP(data) {
			return step{next: esp}
		}
		return step{next: datagram}
	}
	for _, w := range overUDP {
		if (w.port == 0 || out.onPort(w.port)) && w.begins(data) {
			if s := w.read(d, data); s.next != datagram || len(out.Payload) != len(data) {
				return s
			}
		}
	}
	if endsInIP(data) {
		return step{next: udpPort | Cause(out.DstPort)}
	}
	return step{next: datagram}
}

// endsInIP reports whether a datagram is some header and then an IP packet with
// UDP in it. The lengths of both must agree, which chance hardly brings about.
func endsInIP(data []byte) bool {
	const longestHeader = 96
	for at := 0; at < min(longestHeader, len(data)-28); at++ {
		if isIPWithUDP(data[at:]) {
			return true
		}
	}
	return false
}

// isIPWithUDP needs more than the 28 octets of two headers.
func isIPWithUDP(ip []byte) bool {
	const udp = 17
	switch {
	case ipLength(ip) != len(ip):
		return false
	case ip[0] == 0x45:
		return ip[9] == udp && int(be.Uint16(ip[24:])) == len(ip)-20
	case ip[0]>>4 == 6 && len(ip) >= 48:
		return ip[6] == udp && int(be.Uint16(ip[44:])) == len(ip)-40
	}
	return false
}

// holds makes a part of data the payload of the datagram. Only a datagram that
// is cut may be too short for it.
func (d *Decoder) holds(data []byte, at, size int) step {
	if at+size > len(data) && !d.out.Cut {
		return step{next: malformed}
	}
	d.out.Payload = data[at:min(at+size, len(data))]
	d.out.Cut = at+size > len(data)
	return step{next: datagram}
}

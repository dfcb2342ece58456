package detect

import "cmp"

// FirstDynamic is the lowest payload type that SDP assigns (RFC 3551 section 3).
const FirstDynamic = 96

// static is RFC 3551 tables 4 and 5.
var static = [...]string{
	0: "PCMU", 3: "GSM", 4: "G723", 5: "DVI4", 6: "DVI4", 7: "LPC", 8: "PCMA", 9: "G722", 10: "L16", 11: "L16",
	12: "QCELP", 13: "CN", 14: "MPA", 15: "G728", 16: "DVI4", 17: "DVI4", 18: "G729",
	25: "CELB", 26: "JPEG", 28: "NV", 31: "H261", 32: "MPV", 33: "MP2T", 34: "H263",
}

// StaticName returns the encoding that a payload type has without SDP, if any.
func StaticName(pt uint8) string {
	if int(pt) < len(static) {
		return static[pt]
	}
	return ""
}

// StaticClock returns the clock rate that a payload type has without SDP, or 0.
func StaticClock(pt uint8) int {
	switch {
	case StaticName(pt) == "":
		return 0
	case pt == 14 || pt >= 25:
		return 90000
	}
	return cmp.Or(map[uint8]int{6: 16000, 10: 44100, 11: 44100, 16: 11025, 17: 22050}[pt], 8000)
}

// Auxiliary reports whether an encoding accompanies a codec rather than being one.
func Auxiliary(name string) bool { return name == "CN" || name == "TELEPHONE-EVENT" }

// amrBits is the size of a frame by its type, from RFC 4867 section 3.6 and
// 3GPP TS 26.201. Type 15 is no data.
var amrBits = []struct {
	name string
	bits []int
}{
	{"AMR", []int{95, 103, 118, 134, 148, 159, 204, 244, 39}},
	{"AMR-WB", []int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}},
}

// otherCodec recognises AMR, the one common codec that can match ours in size,
// clock and spare bits alike: 7.95 kbit/s fills 22 octets every 20 ms.
func otherCodec(sample []Packet) string {
	for _, codec := range amrBits {
		speech, matches := 0, 0
		for _, p := range sample {
			if bits, ok := amrFrame(p.Payload, codec.bits); ok {
				matches++
				speech += min(bits, 1)
			}
		}
		if speech >= 4 && 10*matches >= 9*len(sample) {
			return codec.name
		}
	}
	return ""
}

// amrFrame reports whether b is one frame in either layout of RFC 4867, and its size.
func amrFrame(b []byte, sizes []int) (bits int, ok bool) {
	if len(b) < 2 {
		return 0, false
	}
	for _, layout := range []struct{ toc, header int }{
		{int(b[0]&0x0f)<<1 | int(b[1]>>7), 10}, // bandwidth-efficient
		{int(b[1] >> 3), 16},                   // octet-aligned
	} {
		if bits = 0; layout.toc < len(sizes) {
			bits = sizes[layout.toc]
		}
		if (bits > 0 || layout.toc == 15) && len(b) == (layout.header+bits+7)/8 {
			return bits, true
		}
	}
	return 0, false
}

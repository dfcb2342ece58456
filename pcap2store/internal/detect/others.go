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
func Auxiliary(name string) bool { return name == "CN" || name == Events }

// Events is the encoding of key presses (RFC 4733).
const Events = "TELEPHONE-EVENT"

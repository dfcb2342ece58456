package detect

// FirstDynamic is the lowest payload type that SDP assigns (RFC 3551 section 3).
const FirstDynamic = 96

// static is RFC 3551 tables 4 and 5.
var static = [FirstDynamic]staticType{
	0:  {"PCMU", 8000},
	3:  {"GSM", 8000},
	4:  {"G723", 8000},
	5:  {"DVI4", 8000},
	6:  {"DVI4", 16000},
	7:  {"LPC", 8000},
	8:  {"PCMA", 8000},
	9:  {"G722", 8000},
	10: {"L16", 44100},
	11: {"L16", 44100},
	12: {"QCELP", 8000},
	13: {"CN", 8000},
	14: {"MPA", 90000},
	15: {"G728", 8000},
	16: {"DVI4", 11025},
	17: {"DVI4", 22050},
	18: {"G729", 8000},
	25: {"CELB", 90000},
	26: {"JPEG", 90000},
	28: {"NV", 90000},
	31: {"H261", 90000},
	32: {"MPV", 90000},
	33: {"MP2T", 90000},
	34: {"H263", 90000},
}

type staticType struct {
	name  string
	clock int
}

func staticTypeOf(pt uint8) staticType {
	if pt >= FirstDynamic {
		return staticType{}
	}
	return static[pt]
}

// StaticName returns the encoding that a payload type has without SDP, if any.
func StaticName(pt uint8) string { return staticTypeOf(pt).name }

// StaticClock returns the clock rate that a payload type has without SDP, or 0.
func StaticClock(pt uint8) int { return staticTypeOf(pt).clock }

// Auxiliary reports whether an encoding accompanies a codec rather than being one.
func Auxiliary(name string) bool { return name == "CN" || name == Events }

// Events is the encoding of key presses (RFC 4733).
const Events = "TELEPHONE-EVENT"

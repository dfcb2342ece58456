package evrc

import "github.com/vocfile/vocfile/store"

// pitchDelay tells EVRC from the rest of the family. A full-rate frame has its
// pitch delay, at most 100, in bits 29 to 35, and in bits 36 to 40 the difference
// from the delay before plus 16, or 0 if that is over 15. This held for every
// pair in 47 official EVRC vectors, and for 10 to 15% in 12 of EVRC-B.
var pitchDelay = store.Pattern{
	Name: "the pitch delay follows from the frame before", MinTrials: 6, Tolerance: 0.4,
	Test: func(previous, f store.Frame) (applies, holds bool) {
		if previous.Type != Full || f.Type != Full {
			return false, false
		}
		want := delayOf(f) - delayOf(previous) + 16
		if want < 1 || want > 31 {
			want = 0
		}
		difference := int(f.Data[4]&0x0f)<<1 | int(f.Data[5]>>7)
		return true, delayOf(f) <= 100 && difference == want
	},
}

func delayOf(f store.Frame) int { return int(f.Data[3]&0x07)<<4 | int(f.Data[4]>>4) }

// noiseBits holds for EVRC-B: in all of 80,590 eighth-rate frames of the official
// vectors. In EVRC, 2% of the frames or more break it.
var noiseBits = store.Pattern{
	Name: "an eighth-rate frame ends in two zero bits", MinTrials: 16, Tolerance: 0.015,
	Test: func(_, f store.Frame) (applies, holds bool) {
		return f.Type == Eighth, f.Type == Eighth && f.Data[1]&0x03 == 0
	},
}

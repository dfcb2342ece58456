package testkit

import "slices"

// Golden returns the frames in a codec's file under testdata/golden. Every
// frame type is among them. Neither the files nor this may ever change.
func (c *Codec) Golden() []Frame {
	gaps := []Frame{Erasure, {0}, {0}}
	if c.Ticks == 180 {
		frames := slices.Concat(Speech("melp2400")[50:60], gaps, Speech("melp1200")[20:25],
			[]Frame{Hex("02 01020304050647"), Hex("01 5505")})
		if c == TSVCIS {
			frames = append(frames, Hex("06 66ad3171e3b820 01 aa"), append(Hex("06 6fa4b1f9e39000 ff"), slices.Repeat([]byte{0x5a}, 255)...))
		}
		return frames
	}
	speech := "evb"
	if c == TETRA {
		speech = "tetra137"
	} else if c == EVRC {
		speech = "evc"
	}
	return slices.Concat(Speech(speech)[20:60], gaps, Speech(speech)[60:62])
}

// Codecs lists them all.
var Codecs = []*Codec{EVRC, SMV, MELPe, TSVCIS, TETRA, EVRCB, EVRCWB, EVRCNW}

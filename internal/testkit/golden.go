package testkit

import (
	"bytes"
	"slices"
)

// Golden returns the frames in a codec's file under testdata/golden. Every
// frame type is among them. Neither the files nor this may ever change.
func (c *Codec) Golden() []Frame {
	gaps := []Frame{Erasure, {0}, {0}}
	switch c {
	case AMR, AMRWB:
		spoken := slices.DeleteFunc(c.Spoken(), func(f Frame) bool { return f == nil })
		damaged := append(Frame{spoken[0][0] &^ 4}, spoken[0][1:]...)
		noise := slices.MinFunc(spoken, func(a, b Frame) int { return len(a) - len(b) })
		return slices.Concat(spoken[:20], []Frame{c.Lost(), damaged, noise, {0x7c}, {0x7c}}, spoken[20:22])
	case G729:
		return slices.Concat([]Frame{Hex("04 0102030405060708090a"), Hex("01 5504")}, gaps, []Frame{Hex("04 1112131415161718191a")})
	case PCMU, PCMA, G722:
		idle := map[*Codec]byte{PCMU: 0xff, PCMA: 0xd5, G722: 0xfa}[c]
		samples := []byte("0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789abcdefgh")
		partial := slices.Concat(Frame{3}, samples[:40], bytes.Repeat([]byte{idle}, 40), bytes.Repeat([]byte{4}, 40), make([]byte, 8), bytes.Repeat([]byte{5}, 32))
		return slices.Concat([]Frame{append(Frame{4}, samples...), partial}, gaps, []Frame{append(Frame{4}, samples...)})
	}
	if c.isMELPe() {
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
var Codecs = []*Codec{EVRC, SMV, MELPe, TSVCIS, TETRA, EVRCB, EVRCWB, EVRCNW, AMR, AMRWB, PCMU, PCMA, G722, G729}

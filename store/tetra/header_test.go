package tetra

import "testing"

// The bits are those of section 4.3 of the draft: I, F, five of CTRL, C, five of FRAME_NR and three of R.
func TestHeader(t *testing.T) {
	for h, speech := range map[Header]bool{
		0b1_0_00000_0_00000_000: true,
		0b1_0_00010_0_00000_000: false, 0b0_0_00010_0_00000_000: true, // the first is bad
		0b1_0_00001_0_00000_000: true, 0b0_0_00001_0_00000_000: false, // the second
		0b1_0_00100_0_00000_000: false, 0b0_0_00100_0_00000_000: true, // the first is stolen
		0b0_0_01100_0_00000_000: false, 0b0_0_11100_0_00000_000: false, 0b0_0_00000_1_00000_000: false,
	} {
		if h.Speech() != speech {
			t.Errorf("%016b", uint16(h))
		}
	}
	h := Header(0b0_1_00000_0_10001_110)
	if level, given := h.Relevance(); !h.OSTE() || h.FrameNumber() != 17 || level != 2 || !given {
		t.Errorf("%016b", uint16(h))
	}
}

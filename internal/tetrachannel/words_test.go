package tetrachannel

import (
	"bytes"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The blocks are those of the reference channel encoder, and the headers those of section 4.3 of the draft.
func TestWordsBecomeSubBlocks(t *testing.T) {
	for n := 0; n < 180; n += 20 {
		words, frames := kit.ChannelBlock(n)
		block := DecodeWords((*[Size]byte)(words))
		for i, got := range block.SubBlocks(false) {
			kit.Same(t, got[:], frames[i][1:])
		}
	}
}

func TestHeadersSayWhatIsWrongWithABlock(t *testing.T) {
	for _, c := range []struct {
		bad, encrypted bool
		want           byte // beside the I bit
	}{
		{true, false, 0b00_00011_0},
		{false, true, 0b00_00000_1},
		{true, true, 0b00_00011_1},
	} {
		got := (&Block{Bad: c.bad}).SubBlocks(c.encrypted)
		if got[0][0] != 0x80|c.want || got[1][0] != c.want {
			t.Errorf("%+v: %08b and %08b", c, got[0][0], got[1][0])
		}
	}
}

func TestEverySyncWordThatIsThereMustBeRight(t *testing.T) {
	words, _ := kit.ChannelBlock(0)
	for size, want := range map[int]bool{0: false, 231: false, 232: true, 461: true, Size: true} {
		if HasSyncWords(words[:size]) != want {
			t.Errorf("%d bytes: %v", size, !want)
		}
	}
	for at := 0; at < Size; at += 230 {
		wrong := slices.Clone(words)
		wrong[at]++
		if HasSyncWords(wrong) {
			t.Errorf("the word at byte %d may be wrong", at)
		}
	}
}

func TestAKeystreamIsNoticed(t *testing.T) {
	words, _ := kit.ChannelBlock(0)
	if HasKeystream((*[Size]byte)(words)) {
		t.Error("clear speech has one")
	}
	words[2*500] = 1
	if !HasKeystream((*[Size]byte)(words)) {
		t.Error("a bit of it is passed over")
	}
}

// FuzzDecode checks that the bits after the 137 of speech stay zero, whatever was received.
func FuzzDecode(f *testing.F) {
	words, _ := kit.ChannelBlock(0)
	f.Add(words)
	f.Add(bytes.Repeat([]byte{0x80}, Size))
	f.Fuzz(func(t *testing.T, data []byte) {
		var words [Size]byte
		copy(words[:], data)
		for _, frame := range DecodeWords(&words).Frames {
			if frame[FrameSize-1]&0x7f != 0 {
				t.Errorf("% x", frame)
			}
		}
	})
}

package store_test

import (
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/melpe"
)

func TestRealSpeechPassesOnlyAsItself(t *testing.T) {
	withoutQuarter := slices.DeleteFunc(kit.Speech("evb"), func(f kit.Frame) bool { return f[0] == 2 })
	for name, c := range map[string]struct {
		frames        []kit.Frame
		codec         *store.Codec
		passes, fails bool
	}{
		"EVRC":                {kit.Speech("evc"), evrc.Codec, true, false},
		"EVRC-B":              {kit.Speech("evb"), evrc.B, true, false},
		"MELPe 2400":          {kit.Speech("melp2400"), melpe.Codec, true, false},
		"MELPe 1200":          {kit.Speech("melp1200"), melpe.TSVCIS, true, false},
		"EVRC-B as EVRC":      {withoutQuarter, evrc.Codec, false, true},
		"EVRC as EVRC-B":      {kit.Speech("evc"), evrc.B, false, true},
		"one frame repeated":  {kit.Repeat(kit.Speech("melp2400")[0], 50), melpe.Codec, false, true},
		"too little to tell":  {withoutQuarter[:3], evrc.Codec, false, false},
		"a codec without any": {kit.Speech("evc"), evrc.WB, false, false},
	} {
		check := store.NewSpeechCheck(c.codec, nil)
		for _, f := range c.frames {
			check.Add(store.Frame{Type: store.FrameType(f[0]), Data: f[1:]})
		}
		if check.Passes() != c.passes || check.Fails() != c.fails {
			t.Errorf("%s: passes %v, %q", name, check.Passes(), check.Warning())
		}
	}
}

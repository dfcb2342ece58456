package store_test

import (
	"bytes"
	"slices"
	"strings"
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

func checked(t *testing.T, file []byte) *store.SpeechCheck {
	t.Helper()
	r, err := store.NewReader(bytes.NewReader(file), codecs...)
	if err != nil {
		t.Fatal(err)
	}
	return store.NewSpeechCheck(r.Codec(), codecs).Read(r)
}

func TestAWarningNamesTheLikelierCodec(t *testing.T) {
	for _, c := range []struct {
		file []byte
		ends string
	}{
		{kit.EVRCB.File(kit.Speech("evc")), "; they look like EVRC"},
		{kit.MELPe.File(kit.Repeat(kit.Speech("melp2400")[0], 50)), "(here 0 of 49 times); they may be encrypted"},
	} {
		if got := checked(t, c.file).Warning(); !strings.HasSuffix(got, c.ends) {
			t.Errorf("%q does not end in %q", got, c.ends)
		}
	}
	if got := checked(t, kit.EVRC.File(kit.Speech("evc"))).Warning(); got != "" {
		t.Errorf("real speech has the warning %q", got)
	}
}

func TestOneDamagedFrameFailsNothing(t *testing.T) {
	frames := kit.EVRCB.Random(kit.Rand(1), 20, 1)
	for i, fails := range []bool{false, true} {
		frames[i][2] |= 1
		if got := checked(t, kit.EVRCB.File(frames)).Fails(); got != fails {
			t.Errorf("with %d damaged frames: %v", i+1, got)
		}
	}
}

func TestACheckIsDoneAfterAThousandFramesWithOctets(t *testing.T) {
	for _, count := range []int{999, 1000} {
		frames := kit.Pause(kit.MELPe.Random(kit.Rand(1), count, 4), 500, 100)
		if got := checked(t, kit.MELPe.File(frames)).Done(); got != (count == 1000) {
			t.Errorf("after %d frames: %v", count, got)
		}
	}
}

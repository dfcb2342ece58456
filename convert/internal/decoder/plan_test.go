package decoder

import (
	"bytes"
	"testing"

	"github.com/vocfile/vocfile/convert/internal/layout"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

func TestPlanDecodesOnlyWhatIsHeard(t *testing.T) {
	speech := kit.EVRC.Random(kit.Rand(1), 200, 4)
	for name, c := range map[string]struct {
		frames   []kit.Frame
		from, to int64 // slots
		decoded  int64
	}{
		"all":                             {speech, 0, 200, 200},
		"a second before a part":          {speech, 100, 110, 60},
		"200 ms of a gap after speech":    {kit.Pause(speech, 100, 300), 0, 500, 210},
		"a second of a gap after a noise": {kit.Pause(kit.EVRC.Random(kit.Rand(1), 200, 1), 100, 300), 0, 500, 250},
	} {
		recording := layout.Recording{Codec: evrc.Codec, Counts: [store.MaxTypes]int64{evrc.Full: int64(len(c.frames))}, Frames: func() store.FrameReader {
			r, _ := evrc.NewReader(bytes.NewReader(kit.EVRC.File(c.frames)))
			return r
		}}
		p, _ := NewTrack(recording, layout.ThreeGPP2, 160*c.from, 160*c.to, nil).newPlan()
		var decoded, played int64
		err := p.each(func(s step) error { decoded, played = decoded+int64(s.yields), played+int64(s.play); return nil })
		if err != nil || decoded != 160*c.decoded || played != 160*(c.to-c.from) {
			t.Errorf("%s: %d samples decoded, %d played, %v", name, decoded, played, err)
		}
	}
}

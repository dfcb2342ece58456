package report

import (
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store/evrc"
)

func TestLines(t *testing.T) {
	whole := new(Origin)
	whole.Start, whole.Stored, whole.LeftOut, whole.AuthFailures, whole.Stats = time.Unix(100, 0), 40, 2, 1, convert.Stats{Duplicates: 1, Invalid: 3, Other: 4, Lost: 5}
	twice := *whole
	twice.Add(whole)
	for want, o := range map[string]*Origin{
		" (51 packets: 40 stored, 1 duplicate, 4 without frames, 4 unusable, 2 left out; 5 lost)":    whole,
		" (102 packets: 80 stored, 2 duplicates, 8 without frames, 8 unusable, 4 left out; 10 lost)": &twice,
		"":          whole.Cut(time.Second, time.Second),
		" (part 2)": {Part: 2},
	} {
		r := New("a", evrc.Codec, 50, 1, time.Second)
		if r.Origin = o; r.Line() != "a: EVRC, 1 s, 50 frames, 1 erasure"+want {
			t.Error(r.Line())
		}
	}
	if cut := whole.Cut(time.Second, 2*time.Second); cut.Start.Unix() != 101 || cut.End.Unix() != 103 {
		t.Errorf("%+v", cut)
	}
}

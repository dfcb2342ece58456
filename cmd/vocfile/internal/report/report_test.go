package report

import (
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store/evrc"
)

func TestLines(t *testing.T) {
	whole := calls.Recording{Start: time.Unix(100, 0), Stored: 40, LeftOut: 2, AuthFailures: 1, Stats: convert.Stats{Duplicates: 1, Invalid: 3, Other: 4, Lost: 5}}
	for _, c := range []struct {
		calls.Recording
		want string
	}{
		{whole, " (51 packets: 40 stored, 1 duplicate, 4 without frames, 4 unusable, 2 left out; 5 lost)"},
		{whole.Cut(time.Second, time.Second), ""},
		{calls.Recording{}, ""},
		{calls.Recording{Part: 2}, " (part 2)"},
	} {
		c.File = "a"
		c.SetFrames(evrc.Codec, 50, 1, time.Second)
		if got := Line(&c.Recording); got != "a: EVRC, 1 s, 50 frames, 1 erasure"+c.want {
			t.Error(got)
		}
	}
}

func TestRemarks(t *testing.T) {
	for want, c := range map[string]calls.Call{
		"":                                {Recordings: []calls.Recording{{}}},
		"2 files missing, 1 file changed": {Recordings: []calls.Recording{{Fault: calls.Changed}}, Missing: make([]calls.Recording, 2)},
		"3 packets left out":              {Recordings: []calls.Recording{{Problem: "late"}}, LeftOut: 3},
		"incomplete, being recorded":      {Recordings: []calls.Recording{{Problem: "full"}}, Open: true},
	} {
		if got := Remark(&c); got != want {
			t.Errorf("%q, want %q", got, want)
		}
	}
}

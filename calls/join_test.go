package calls

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

func TestJoinKeepsEveryFrameOnce(t *testing.T) {
	speech := kit.Speech("evc")
	a, b, gap := speech[:50], speech[100:150], kit.Repeat(kit.Erasure, 50)
	for why, c := range map[string]struct {
		start  int
		second []kit.Frame
		want   []kit.Frame
	}{
		"end to end":                  {1, b, slices.Concat(a, b)},
		"after a pause":               {2, b, slices.Concat(a, gap, b)},
		"after a gap that is cut":     {99, b, slices.Concat(a, gap, gap, b)},
		"the same from another probe": {0, slices.Concat(a, b), slices.Concat(a, b)},
		"other frames for that time":  {0, b, slices.Concat(a, b)},
	} {
		dir := t.TempDir()
		var track Track
		for i, frames := range [][]kit.Frame{a, c.second} {
			r := made{fmt.Sprint(i), "", 1, i * c.start, len(frames) / 50}.recording()
			r.File = filepath.Join(dir, fmt.Sprint(i, ".evc"))
			r.RTP = &convert.Edges{Start: uint32(8000 * i * c.start), End: uint32(8000*i*c.start + 160*len(frames))}
			os.WriteFile(r.File, kit.EVRC.File(frames), 0o666)
			track = append(track, r)
		}
		path := filepath.Join(dir, "joined")
		joined, err := Joiner{Open: os.Open, Temp: func() (*os.File, error) { return os.Create(path) }, MaxGap: 2 * time.Second}.Join(track)
		if err != nil {
			t.Fatal(err)
		}
		got, _ := os.ReadFile(path)
		joined.Close()
		if !bytes.Equal(got, kit.EVRC.File(c.want)) {
			t.Errorf("%s: %d frames, want %d", why, joined.Len(), len(c.want))
		}
	}
}

func TestAMissingPartIsLoss(t *testing.T) {
	frames := kit.Speech("melp2400")[:400] // 9 s
	var track Track
	for _, part := range []int{1, 3} {
		r := made{"", "x", 1, 9 * (part - 1), 9}.recording()
		r.Codec = "MELPe"
		r.Part = part
		r.File = filepath.Join(t.TempDir(), "part.melp")
		put(t, r.File, kit.MELPe.File(frames))
		track = append(track, r)
	}
	joined, err := Joiner{}.Join(track)
	must(t, err)
	defer joined.Close()
	if joined.Len() != 1200 || joined.Count(store.Erasure) != 400 {
		t.Errorf("%d frames, %d erasures", joined.Len(), joined.Count(store.Erasure))
	}
}

func TestJoinSaysThatAFileHasChanged(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5})
	found, _ := find(t, dir, Query{})
	change(t, dir+"/a.evc")
	joined, err := Joiner{}.Join(found[0].Streams()[0])
	must(t, err)
	defer joined.Close()
	if joined.Recording.Fault != Changed || len(joined.Problems) != 1 || !errors.Is(joined.Problems[0], ErrChanged) {
		t.Errorf("%q, %v", joined.Recording.Fault, joined.Problems)
	}
}

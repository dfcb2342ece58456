package calls

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestWhatAnArchiveKnowsOfACapture(t *testing.T) {
	for why, c := range map[string]struct {
		change                func(now *Capture, capturePath string, r *Recording)
		found, whole, decoded bool
	}{
		"as it was": {func(*Capture, string, *Recording) {}, true, true, true},
		"touched":   {func(now *Capture, _ string, _ *Recording) { now.Modified = at(1) }, true, true, true},
		"grown":     {func(now *Capture, _ string, _ *Recording) { now.Size++ }, false, false, false},
		"renamed":   {func(now *Capture, _ string, _ *Recording) { now.Source = "b" }, false, false, false},
		"overwritten by one of its size": {func(now *Capture, capturePath string, _ *Recording) {
			put(t, capturePath, []byte("2"))
			now.Modified = at(1)
		}, false, false, false},
		"with a recording cut short": {func(_ *Capture, _ string, r *Recording) { os.Truncate(r.File, 9) }, true, false, true},
		"without its sound":          {func(_ *Capture, _ string, r *Recording) { os.Remove(r.WAV) }, true, true, false},
	} {
		capturePath := filepath.Join(t.TempDir(), "a")
		put(t, capturePath, []byte("1"))
		sum, _, _ := outfile.SumFile(capturePath)
		dir := t.TempDir()
		d := archived{source: "a", content: sum, recordings: []made{{"alice", "x", 1, 0, 10}}, wav: true}.into(t, dir)
		now := Capture{Source: "a", Size: 1}
		c.change(&now, capturePath, &d.Recordings[0])
		a, err := OpenArchive(t.Context(), dir, ArchiveOptions{})
		must(t, err)
		old, found := a.Find(now, capturePath)
		must(t, a.Close())
		if found != c.found || old.Whole != c.whole || old.Decoded != c.decoded {
			t.Errorf("%s: %v, %+v", why, found, old)
		}
	}
}

func TestAManifestDoesNotDependOnTheOrderOfWork(t *testing.T) {
	runs := []archived{
		{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}, {"bob", "x", 11, 0, 10}}},
		{source: "b", content: "2"},
		{source: "c", content: "3", recordings: []made{{"carol", "y", 2, 99, 10}}},
	}
	var manifests [][]byte
	for _, order := range [][]int{{0, 1, 2}, {2, 0, 1}} {
		dir := t.TempDir()
		for _, i := range order {
			runs[i].into(t, dir)
		}
		manifest, _ := os.ReadFile(filepath.Join(dir, wholeManifest))
		manifests = append(manifests, manifest)
	}
	kit.Same(t, manifests[1], manifests[0])
}

func TestRecordingsThatHaveLostTheirCaptureLineGetOne(t *testing.T) {
	dir := t.TempDir()
	archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}}.into(t, dir)
	path := filepath.Join(dir, wholeManifest)
	lines, _ := os.ReadFile(path)
	put(t, path, lines[:slices.Index(lines, '\n')+1])
	wantVerdict(t, dir, "1, manifest manifest")
	archived{source: "b", content: "2"}.into(t, dir)
	wantVerdict(t, dir, "1")
}

func TestWhichArchiversWaitForEachOther(t *testing.T) {
	for _, c := range []struct {
		first, second Shard
		waits         bool
	}{
		{Shard{}, Shard{}, true},
		{Shard{1, 2}, Shard{1, 2}, true},
		{Shard{1, 2}, Shard{2, 2}, false},
		{Shard{1, 2}, Shard{2, 3}, true},
		{Shard{1, 12}, Shard{2, 2}, true},
		{Shard{1, 2}, Shard{}, true},
	} {
		dir := t.TempDir()
		first, err := OpenArchive(t.Context(), dir, ArchiveOptions{Shard: c.first})
		must(t, err)
		ctx, giveUp := context.WithCancel(t.Context())
		second, err := OpenArchive(ctx, dir, ArchiveOptions{Shard: c.second, OnWaiting: giveUp})
		giveUp()
		if errors.Is(err, context.Canceled) != c.waits {
			t.Errorf("%v beside %v: %v", c.second, c.first, err)
		}
		if err == nil {
			must(t, second.Close())
		}
		must(t, first.Close())
	}
}

func TestAPruneNamesTheDirectoriesInsideThatItLeaves(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5})
	fillInto(t, dir+"/sites/north", made{"b", "y", 2, 0, 5})
	var notes []string
	prune(t, dir, Pruning{Before: time.Now(), OnNote: func(note string) { notes = append(notes, note) }})
	wantCalls(t, dir, "b")
	if len(notes) != 1 || !strings.Contains(notes[0], "north has lists of its own") {
		t.Errorf("%q", notes)
	}
}

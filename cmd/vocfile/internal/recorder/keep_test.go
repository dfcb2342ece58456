package recorder

import (
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// withOldCalls returns a directory with three calls of 2 frames each, an hour apart and long ago.
func withOldCalls(t *testing.T) string {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	for n := range 3 {
		rec := newRecording(pcap2store.SSRC(1 + n))
		rec.Stream.Start = time.Date(2001, 1, 1, n, 0, 0, 0, time.UTC)
		rec.Stream.End = rec.Stream.Start
		out, _ := r.Create(rec)
		write(out, frames[2*n:][:2])
		out.Close()
	}
	if _, err := r.Close(); err != nil {
		t.Fatal(err)
	}
	for _, done := range r.finished {
		r.cfg.Live.Release(done.File)
	}
	r.cfg.Live.Close()
	return dir
}

func TestRetentionDeletesTheOldestCalls(t *testing.T) {
	size := int64(len(kit.MELPe.File(frames[:2])))
	for name, c := range map[string]struct {
		Retention
		deleted int
	}{
		"no limit":          {Retention{}, 0},
		"room for all":      {Retention{Bytes: 3 * size}, 0},
		"a byte too little": {Retention{Bytes: 3*size - 1}, 1},
		"by age":            {Retention{Age: time.Since(time.Date(2001, 1, 1, 1, 30, 0, 0, time.UTC))}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			dir := withOldCalls(t)
			run := calls.NewLive(dir, calls.Template{})
			defer run.Close()
			var deleted int
			var freed int64
			c.OnPruned = func(calls int, bytes int64) {
				deleted += calls
				freed += bytes
			}
			c.OnProblem = func(err error) { t.Error(err) }
			stop := c.Start(dir, run)
			stop()
			if deleted != c.deleted || freed != int64(c.deleted)*size {
				t.Errorf("%d calls with %d bytes are deleted", deleted, freed)
			}
			left := contents(dir, "*.melp")
			if len(left) != 3-c.deleted {
				t.Fatalf("%d files are left", len(left))
			}
			kit.Same(t, left[0], kit.MELPe.File(frames[2*c.deleted:][:2]))
		})
	}
}

func TestRetentionLeavesAFileUntilItIsReleased(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	defer r.cfg.Live.Close()
	k := Retention{Bytes: 1, OnPruned: func(int, int64) {}, OnProblem: func(err error) { t.Error(err) }}
	k.prune(dir, r.cfg.Live) // which finds no index yet

	r.record(t, newRecording(1), frames[:2])
	k.prune(dir, r.cfg.Live)
	if len(contents(dir, "*.melp")) != 1 {
		t.Fatal("it is deleted before its command has run")
	}
	r.cfg.Live.Release(r.finished[0].File)
	k.prune(dir, r.cfg.Live)
	if len(contents(dir, "*.melp")) != 0 {
		t.Error("it is still there")
	}
}

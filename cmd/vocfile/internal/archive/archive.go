// Package archive turns trees of captures into a tree of recordings with a
// manifest. A run may be killed at any moment: the
// next one ends with the archive that an undisturbed run would have made.
package archive

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// ErrSameDirectory refuses a run whose folders would collide with its inputs.
var ErrSameDirectory = errors.New("it is both an input and the archive")

// Config describes a run. Its callbacks are never called at the same time.
type Config struct {
	Dir   string
	Jobs  int
	Shard calls.Shard
	// Redo converts captures again that have not changed.
	Redo bool

	Extract pcap2store.Options // without callbacks
	// Settings stands for Extract. Where it has changed, a capture that gave
	// problems or no recording is tried again.
	Settings string
	// Decode, if set, adds a WAV file beside each recording.
	Decode *convert.DecodeOptions

	OnWaiting func() // another run is at work
	OnResult  func(Result)
	// Pruning is told of the calls that a killed prune had yet to delete.
	Pruning calls.Pruning
}

// Outcome is what became of an input.
type Outcome int

// The outcomes.
const (
	Converted Outcome = iota
	Unchanged
	NoStreams // a capture with nothing in a supported codec
	NotCapture
	Failed // it could not be read
)

// Result is what became of an input.
type Result struct {
	Path       string
	Outcome    Outcome
	Recordings []calls.Recording // those that it has now, unless it is unchanged
	Problems   []string          // from an earlier run too
	Elsewhere  int               // recordings that the archive has under the name which the capture had before
	Pruned     int               // recordings that stay out because they were pruned
	Superseded int               // files that were moved out of the way
	Unasked    []*store.Codec    // that it has, and that were not asked for
	PassedOver []string          // packets that became no recording; no problem in itself
}

// Progress counts the bytes of the inputs. It may be read during a run.
type Progress struct{ Done, Total atomic.Int64 }

type run struct {
	Config
	progress *Progress
	archive  *calls.Archive
	atHand   map[string]*input // those of every shard, by source
	decoders ordered.Slots
	mu       sync.Mutex
}

func (r *run) report(result Result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.OnResult(result)
}

// Run archives the captures under paths. What is wrong with an input is in its
// Result; an error means that the archive itself cannot be written.
func Run(ctx context.Context, cfg Config, paths []string, progress *Progress) error {
	for _, path := range paths {
		if _, err := os.Stat(path); err != nil {
			return err
		}
		if sameFile(path, cfg.Dir) {
			return fmt.Errorf("%s: %w", path, ErrSameDirectory)
		}
	}
	r := &run{Config: cfg, progress: progress, decoders: ordered.NewSlots(cfg.Jobs)}
	var err error
	r.archive, err = calls.OpenArchive(ctx, cfg.Dir, calls.ArchiveOptions{
		Shard: cfg.Shard, Restore: cfg.Redo, Sound: cfg.Decode != nil, IsAtHand: r.isAtHand, OnWaiting: cfg.OnWaiting, Pruning: cfg.Pruning,
	})
	if err != nil {
		return err
	}
	inputs, err := r.walk(ctx, paths)
	if err == nil {
		err = r.process(ctx, inputs)
	}
	closeErr := r.archive.Close()
	return ordered.FirstError(err, closeErr)
}

// isAtHand goes by the size and the time. A capture that has only been touched is then
// taken for gone, and a copy of it adds nothing, which loses nothing either.
func (r *run) isAtHand(c calls.Capture) bool {
	in := r.atHand[c.Source]
	return in != nil && in.size == c.Size && in.modified.Equal(c.Modified)
}

func (r *run) process(ctx context.Context, inputs []input) error {
	for _, in := range inputs {
		r.progress.Total.Add(in.size)
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(max(r.Jobs, 1), len(inputs)) {
		workers.Go(func() {
			for ctx.Err() == nil {
				i := next.Add(1) - 1
				if i >= int64(len(inputs)) {
					return
				}
				j := &job{run: r, input: inputs[i], temp: filepath.Join(r.archive.WorkDir(), fmt.Sprint(i))}
				if err := j.do(ctx); err != nil {
					stop(err)
					return
				}
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}

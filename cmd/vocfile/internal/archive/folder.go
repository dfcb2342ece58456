package archive

import (
	"context"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
	"github.com/vocfile/vocfile/pcap2store"
)

// folder is the inputs in one directory, of every shard. They may be the files
// of a ring, so a call in one may have been set up in another.
type folder struct {
	inputs []input
	jobs   atomic.Int64 // that are not done

	once   sync.Once
	result *pcap2store.Survey
}

// survey takes the captures together. What is wrong with one shows when it is converted.
func (f *folder) survey(ctx context.Context, r *run) *pcap2store.Survey {
	f.once.Do(func() {
		var captures []pcap2store.Capture
		for _, in := range f.inputs {
			if !filekind.IsCapture(in.path) {
				continue
			}
			old, _ := r.archive.Find(in.capture(), in.path)
			captures = append(captures, pcap2store.Capture{
				Open:         func() (io.ReadCloser, error) { return openOrEmpty(in.path), nil },
				OnFault:      func(error) {},
				NoSignalling: old.Capture.NoSignalling && !r.Redo,
			})
		}
		opts := r.Extract
		opts.Parallel = true
		if len(captures) > 1 {
			f.result = pcap2store.NewRingSurvey(ctx, opts, captures...)
		}
	})
	return f.result
}

// openOrEmpty allows for a file of a ring that has gone since it was listed.
func openOrEmpty(path string) io.ReadCloser {
	if f, err := os.Open(path); err == nil {
		return f
	}
	return io.NopCloser(strings.NewReader(""))
}

// leave frees the survey after the folder's last job.
func (f *folder) leave() {
	if f.jobs.Add(-1) == 0 {
		f.result = nil
	}
}

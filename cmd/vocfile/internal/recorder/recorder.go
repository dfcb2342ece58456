// Package recorder writes live recordings so that they survive a crash: only
// whole frames, soon after they are due, and never on the caller's goroutine.
package recorder

import (
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Config says where recordings go. The callbacks may run on any goroutine.
type Config struct {
	// Dir, if set, gets a file for each recording, and a new one after each
	// Rotate of media time. Live is then this run there.
	Dir    string
	Live   *calls.Live
	Rotate time.Duration

	// Otherwise the first recording is written in place at Path, or to Stream
	// if that is set, and others are passed over.
	Path      string
	Stream    io.Writer
	Overwrite bool
	// Codec, if set, is the only one that is recorded.
	Codec *store.Codec

	// Skew, if set, returns what to add to an arrival time to get the time of day.
	Skew func() time.Duration

	// Jitter is how long frames may be held back.
	Jitter time.Duration

	// OnFinished is given each finished file. In a directory, it must have Live release that.
	OnFinished func(calls.Recording)
	// OnIgnored is called for a recording that is passed over.
	OnIgnored func(*pcap2store.Recording)
	// OnFault is called at once when a write fails, and when writing works again.
	OnFault func(error)
}

// Recorder makes the Outputs of a live Extractor.
type Recorder struct {
	cfg   Config
	disk  *disk
	lost  atomic.Int64
	taken bool // the one file has its recording
}

// New starts a Recorder. The caller must call Close.
func New(cfg Config) *Recorder { return newRecorder(cfg, outfile.Open) }

func newRecorder(cfg Config, open opener) *Recorder {
	r := &Recorder{cfg: cfg}
	r.disk = newDisk(&r.cfg, open)
	return r
}

// Create suits [pcap2store.Options].
func (r *Recorder) Create(rec *pcap2store.Recording) (pcap2store.Output, error) {
	if r.taken || r.cfg.Codec != nil && rec.Codec != r.cfg.Codec {
		r.cfg.OnIgnored(rec)
		return nil, nil
	}
	r.taken = r.cfg.Dir == ""
	return &output{r: r, rec: rec}, nil
}

// NoteNotKept tells the directory what a stream that is over knows to be missing from its call.
func (r *Recorder) NoteNotKept(s *pcap2store.Stream) {
	if r.cfg.Live != nil && len(s.NotKept) > 0 {
		r.cfg.Live.NoteNotKept(s.CallID, s.NotKept)
	}
}

// Health counts what a Recorder has done.
type Health struct {
	Files, Bytes int64 // finished, and written
	Faults       int64 // failed writes, and files that went missing
	Waiting      int64 // bytes that are not written yet
	LostPackets  int64 // that never arrived
	LastWrite    time.Time
	Failing      bool // the last writes have failed
}

// Health may be called from any goroutine.
func (r *Recorder) Health() Health {
	d := r.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	h := d.health
	h.Failing = d.failing
	h.Waiting = int64(d.pending)
	h.LostPackets = r.lost.Load()
	return h
}

// Err returns the failure after which recording to one file cannot go on.
func (r *Recorder) Err() error { return r.disk.fatalErr() }

// ErrFramesLost says that frames which arrived could not be written.
var ErrFramesLost = errors.New("not all that arrived could be written")

// Close writes and syncs what is left, once every Output is closed. faults is
// the number of failed writes, even if all was written in the end.
func (r *Recorder) Close() (faults int64, err error) { return r.disk.close() }

// Package recorder writes live recordings so that they survive a crash: only
// whole frames, soon after they are due, and never on the caller's goroutine.
package recorder

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Config says where recordings go. The callbacks may run on any goroutine.
type Config struct {
	// Dir, if set, gets a file for each recording, and a new one after each
	// Rotate of media time.
	Dir    string
	Rotate time.Duration
	Name   calls.Template

	// Otherwise the first recording is written in place at Path, or to Stream
	// if that is set, and others are passed over.
	Path      string
	Stream    io.Writer
	Overwrite bool
	// Codec, if set, is the only one that is recorded.
	Codec *store.Codec

	// Skew, if set, returns what to add to an arrival time to get the time of day.
	Skew func() time.Duration

	OnFinished func(report.Recording)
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

// Health counts what a Recorder has done.
type Health struct {
	Files, Bytes int64 // finished, and written
	Faults       int64 // failed writes, and files that went missing
	Waiting      int64 // bytes that are not written yet
	LostPackets  int64 // that never arrived
	LastWrite    time.Time
}

// Health may be called from any goroutine.
func (r *Recorder) Health() Health {
	d := r.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	h := d.health
	h.Waiting, h.LostPackets = int64(d.pending), r.lost.Load()
	return h
}

// Err returns the failure after which recording to one file cannot go on.
func (r *Recorder) Err() error { return r.disk.fatalErr() }

// ErrFramesLost says that frames which arrived could not be written.
var ErrFramesLost = errors.New("not all that arrived could be written")

// Close writes and syncs what is left, once every Output is closed. faults is
// the number of failed writes, even if all was written in the end.
func (r *Recorder) Close() (faults int64, err error) { return r.disk.close() }

// output cuts one recording into files.
type output struct {
	r   *Recorder
	rec *pcap2store.Recording

	file   *file
	writer *store.Writer
	start  time.Time // of the file
	callID string    // as the file knows it
	slots  int64     // in all files so far
	lost   int64     // packets, as far as the Recorder knows
	parts  int
	cutAt  time.Duration
}

func (o *output) WriteFrame(f store.Frame) error {
	c := o.rec.Codec
	if o.file != nil && o.r.cfg.Rotate > 0 && c.Duration(o.slots) >= o.cutAt {
		o.closeFile(false)
	}
	if o.file == nil {
		o.openFile()
	}
	o.slots += int64(c.Slots(f.Type))
	return o.writer.WriteFrame(f)
}

func (o *output) openFile() {
	cfg, at := &o.r.cfg, o.rec.Codec.Duration(o.slots)
	if o.start, o.parts = o.rec.Stream.Start.Add(at), o.parts+1; cfg.Skew != nil {
		o.start = o.start.Add(cfg.Skew())
	}
	if cfg.Rotate > 0 { // on a grid, so that a frame that spans a cut causes no drift
		o.cutAt = (at/cfg.Rotate + 1) * cfg.Rotate
	}
	o.file = &file{disk: o.r.disk, codec: o.rec.Codec, origin: o.origin(true)}
	o.writer = store.NewWriter(o.file, o.rec.Codec)
}

// origin describes the present file's stream.
func (o *output) origin(last bool) *report.Origin {
	origin := report.OfRecording("", o.rec).Origin
	if origin.Start, origin.RTP, o.callID = o.start, nil, origin.CallID; o.parts > 1 || !last {
		origin.Part = o.parts
	}
	return origin
}

func (o *output) countLoss() {
	if lost := o.rec.Stream.Lost; lost > o.lost {
		o.r.lost.Add(lost - o.lost)
		o.lost = lost
	}
}

func (o *output) Flush() error {
	if o.rec.Err != nil {
		return fmt.Errorf("%s: %w", o.r.cfg.Path, o.rec.Err)
	}
	if o.countLoss(); o.file == nil {
		return nil
	}
	if o.rec.Stream.CallID != o.callID {
		o.file.describe(o.origin(true), false)
	}
	if o.writer.Flush(); o.file.abandoned() { // what follows gets a file of its own, named for its time
		o.closeFile(false)
	}
	return nil
}

func (o *output) Close() error {
	if o.countLoss(); o.file != nil {
		o.closeFile(true)
	}
	return nil
}

func (o *output) closeFile(last bool) {
	o.writer.Flush() // a file takes every write
	o.file.describe(o.origin(last), true)
	o.file, o.writer = nil, nil
}

// Package recorder writes live recordings so that they survive a crash: only
// whole frames, soon after they are due, and never on the caller's goroutine.
package recorder

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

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
	taken bool // the one file has its recording
}

// New starts a Recorder. The caller must call Close.
func New(cfg Config) *Recorder { return newRecorder(cfg, openAppend) }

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
	part   pcap2store.Recording // the share of rec in file
	slots  int64                // in all files so far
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
	slots := int64(c.Slots(f.Type))
	o.slots += slots
	o.part.Slots += slots
	o.part.Frames++
	if f.Type == store.Erasure {
		o.part.Erasures++
	}
	return o.writer.WriteFrame(f)
}

func (o *output) openFile() {
	cfg, at := &o.r.cfg, o.rec.Codec.Duration(o.slots)
	o.part = pcap2store.Recording{Stream: o.rec.Stream, Codec: o.rec.Codec}
	o.part.Stream.Start = o.rec.Stream.Start.Add(at + o.skew())
	o.file = &file{disk: o.r.disk, codec: o.rec.Codec, path: cfg.Path}
	if cfg.Dir != "" {
		o.file.path = filepath.Join(cfg.Dir, o.part.Name())
	}
	if cfg.Rotate > 0 { // on a grid, so that a frame that spans a cut causes no drift
		o.cutAt = (at/cfg.Rotate + 1) * cfg.Rotate
	}
	o.writer = store.NewWriter(o.file, o.rec.Codec)
}

func (o *output) skew() time.Duration {
	if o.r.cfg.Skew == nil {
		return 0
	}
	return o.r.cfg.Skew()
}

func (o *output) Flush() error {
	if o.rec.Err != nil {
		return fmt.Errorf("%s: %w", o.r.cfg.Path, o.rec.Err)
	}
	if o.file == nil {
		return nil
	}
	if o.writer.Flush(); o.file.abandoned() { // what follows gets a file of its own, named for its time
		o.closeFile(false)
	}
	return nil
}

func (o *output) Close() error {
	if o.file != nil {
		o.closeFile(true)
	}
	return nil
}

func (o *output) closeFile(last bool) {
	o.writer.Flush() // a file takes every write
	start := o.part.Stream.Start
	o.part.Stream, o.part.Joined = o.rec.Stream, o.rec.Joined
	o.part.Stream.Start, o.part.Stream.End = start, start.Add(o.part.Codec.Duration(o.part.Slots))
	done := report.OfRecording("", &o.part)
	if o.parts++; o.parts > 1 || !last {
		done.Part = o.parts
	}
	o.file.close(done)
	o.file, o.writer = nil, nil
}

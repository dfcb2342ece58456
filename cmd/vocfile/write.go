package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var cutFlags = []flag{
	{name: "start", value: "TIME", usage: "begin at TIME in the recording, such as 90, 1m30s or 1:30"},
	{name: "duration", value: "TIME", usage: "take only TIME of it"},
}

// product is an output that is ready to be written.
type product struct {
	calls.Recording
	sources []*source
	fill    func(io.Writer) error
}

// writeOut writes one output and says what it holds.
func (c *conversion) writeOut(path string, sources []*source) error {
	p, err := c.prepare(path, sources)
	if err == nil {
		err = c.write(path, p.fill)
	}
	if err == nil {
		c.announceProduct(p.Recording, originsOf(p.sources)...)
	}
	return err
}

func (c *conversion) prepare(path string, sources []*source) (*product, error) {
	if c.format == formatWAV {
		return c.prepareWAV(path, sources)
	}
	src, err := c.cut(sources[0])
	if err != nil {
		return nil, err
	}
	if c.format == formatPcap {
		if src.origin.Captured {
			c.note("%s: its packets are new, and do not show the call's loss or timing; `vocfile export` gives the call's own", path)
		}
		return c.preparePcap(path, src)
	}
	return c.prepareFrames(path, src)
}

// errBeforeStart says that a cut leaves nothing of a recording.
var errBeforeStart = errors.New("before --start")

func endsBeforeStart(name string, length time.Duration) error {
	return hint(fmt.Errorf("%s ends at %s, %w", name, text.Duration(length), errBeforeStart), "give an earlier --start")
}

// cut returns the part of a source that --start and --duration select.
func (c *conversion) cut(src *source) (*source, error) {
	if c.start == 0 && c.length == 0 {
		return src, nil
	}
	part := new(*src)
	file, begins, err := src.file.Cut(c.start, c.length)
	if err != nil {
		return nil, about(src.name, err)
	}
	if file.Len() == 0 {
		return nil, endsBeforeStart(src.name, src.file.Duration())
	}
	part.file = file
	if file.Len() < src.file.Len() {
		part.origin = src.origin.Cut(begins, file.Duration())
		part.origin.SHA256 = ""
	}
	return part, nil
}

func (c *conversion) announceProduct(done calls.Recording, origins ...calls.Recording) {
	for _, origin := range origins {
		c.reportReading(done.File, &origin)
	}
	if len(origins) > 1 { // it has no one stream
		done = calls.Recording{
			File: done.File, Codec: done.Codec, Frames: done.Frames, Erasures: done.Erasures, DurationMS: done.DurationMS,
			SHA256: done.SHA256, Size: done.Size, FromChanged: done.FromChanged,
		}
	}
	c.announce(done)
}

func originsOf(sources []*source) (origins []calls.Recording) {
	for _, src := range sources {
		origins = append(origins, src.origin)
	}
	return origins
}

func (s *session) announce(r calls.Recording) {
	if !s.json {
		s.print("%s", report.Line(&r))
	}
	emit(s.console, r)
}

func (c *conversion) prepareFrames(path string, src *source) (*product, error) {
	f := src.file
	refused := func(err error) error {
		return hint(about(src.name, err), "write %s, or .wav to hear it", strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))+f.Codec().Extension)
	}
	if c.format.codec != nil {
		view, notes, err := f.As(c.format.codec)
		if err != nil {
			return nil, refused(err)
		}
		f = view
		c.notes(path, notes)
	}
	done := report.OfFile(path, f, src.origin)
	isCopy := c.format.layout == convert.LayoutStorage && f.Codec() == src.file.Codec() && src.origin.SHA256 != ""
	if isCopy && src.origin.Fault == calls.Changed { // it keeps the sum of its original, which may yet be restored
		done.SHA256 = src.origin.SHA256
		done.Size = src.origin.Size
		done.Fault = calls.Changed
		done.FromChanged = src.origin.FromChanged
	}
	return &product{done, []*source{src}, func(w io.Writer) error {
		notes, err := convert.Export(w, f, c.format.layout)
		c.notes(path, notes)
		if _, system := errors.AsType[*fs.PathError](err); err != nil && !system {
			return refused(err)
		}
		return err
	}}, nil
}

// reportReading says how a recording was read, where that is not what one would assume.
func (s *session) reportReading(file string, o *calls.Recording) {
	if o.CodecSource == pcap2store.FromGuess {
		s.note("%s: %s is a guess from the payloads; --codec or --sdp would settle it", file, o.Encoding)
	}
	s.reportNotes(file, o)
}

func (s *session) reportNotes(file string, o *calls.Recording) {
	for _, line := range report.Warnings(o) {
		if report.IsRoutine(line) {
			s.note("%s: %s", file, line)
		} else {
			s.warn("%s: %s", file, line)
		}
	}
}

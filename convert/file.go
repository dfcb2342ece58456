package convert

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert/internal/layout"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// File is a storage file whose frames have been counted. It can be read any
// number of times, also at once, and holds none of its frames in memory.
type File struct {
	codec  *store.Codec
	counts [store.MaxTypes]int64

	src        io.ReaderAt
	from, size int64                         // its frames lie between these offsets
	stored     *store.Codec                  // the codec of src, if [File.As] has changed it
	strip      func(store.Frame) store.Frame // nil if the frames need no change
	muted      []Mark
}

// Open reads a storage file through once. If the file is damaged after its
// magic, Open returns the frames before the damage together with the
// [*store.FormatError]. After any other error the File is nil.
func Open(src io.ReaderAt) (*File, error) {
	r, err := NewReader(io.NewSectionReader(src, 0, math.MaxInt64))
	if err != nil {
		return nil, err
	}
	f := &File{codec: r.Codec(), stored: r.Codec(), src: src, from: r.Offset()}
	err = f.count(r)
	f.size = r.Offset()
	if _, damaged := errors.AsType[*store.FormatError](err); err != nil && !damaged {
		return nil, err
	}
	return f, err
}

func (f *File) count(r store.FrameReader) error {
	f.counts = [store.MaxTypes]int64{}
	return layout.EachFrame(r, func(frame store.Frame) error {
		f.counts[frame.Type]++
		return nil
	})
}

// Codec returns the file's codec.
func (f *File) Codec() *store.Codec { return f.codec }

// Count returns the number of frames of one type.
func (f *File) Count(t store.FrameType) int64 {
	if f.codec.Slots(t) == 0 {
		return 0
	}
	return f.counts[t]
}

// Len returns the number of frames, erasures and silence included.
func (f *File) Len() int64 { return f.recording().Len() }

// Duration returns the length of the recording.
func (f *File) Duration() time.Duration { return f.codec.Duration(f.recording().Slots()) }

// Frames returns a new reader of the frames.
func (f *File) Frames() store.FrameReader {
	r, err := f.reader()
	if err == nil && f.strip == nil {
		return r
	}
	return layout.ReaderFunc(func() (store.Frame, error) {
		if err != nil {
			return store.Frame{}, err
		}
		frame, err := r.Next()
		return f.strip(frame), err
	})
}

func (f *File) reader() (*store.Reader, error) {
	frames := io.NewSectionReader(f.src, f.from, f.size-f.from)
	return store.NewReader(io.MultiReader(strings.NewReader(f.stored.Magic), frames), f.stored)
}

// Cut returns the frames that begin in the given time after start, or in all
// the rest if length is 0, and when the first of them begins. So cuts that
// follow each other have every frame once.
func (f *File) Cut(start, length time.Duration) (part *File, begins time.Duration, err error) {
	r, err := f.reader()
	if err != nil {
		return nil, 0, err
	}
	var slots int64
	offsetAt := func(at time.Duration) int64 {
		for err == nil && f.stored.Duration(slots) < at {
			var frame store.Frame
			if frame, err = r.Next(); err == nil {
				slots += int64(f.stored.Slots(frame.Type))
			}
		}
		return f.from + r.Offset() - int64(len(f.stored.Magic))
	}
	part = f.Muted(nil)
	part.from = offsetAt(start)
	begins = f.stored.Duration(slots)
	if length > 0 && start+length > start {
		part.size = offsetAt(start + length)
	}
	if err == nil || err == io.EOF {
		err = part.count(part.Frames())
	}
	return part, begins, err
}

func (f *File) recording() layout.Recording {
	return layout.Recording{Codec: f.codec, Counts: f.counts, Frames: f.Frames}
}

// Muted returns the file with parts that [Decode] leaves silent, whatever a decoder makes of them.
func (f *File) Muted(parts []Mark) *File {
	view := *f
	view.muted = parts
	return &view
}

// As returns the file as one of another codec, where that needs no
// transcoding: TSVCIS as MELPe, and MELPe as TSVCIS.
func (f *File) As(c *store.Codec) (view *File, notes []string, err error) {
	as := *f
	as.codec = c
	switch row := rowOf(f.codec); {
	case c == f.codec, rowOf(c).base == f.codec:
	case c == row.base:
		as.strip = row.strip
		if err := as.count(as.Frames()); err != nil {
			return nil, nil, err
		}
		var stripped int64
		for t, count := range f.counts {
			stripped += max(count-as.counts[t], 0)
		}
		notes = text.Note(notes, stripped, "frame", fmt.Sprintf("reduced to the %s base layer: the augmented %s data is dropped", c.Name, f.codec.Name))
	default:
		return nil, nil, fmt.Errorf("%s cannot become %s without transcoding, which would change what was said", f.codec.Name, c.Name)
	}
	return &as, notes, nil
}

// Copy writes the frames of src to dst, until src ends or either fails.
func Copy(dst store.FrameWriter, src store.FrameReader) error {
	return layout.EachFrame(src, dst.WriteFrame)
}

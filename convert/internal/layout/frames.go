package layout

import (
	"fmt"
	"io"

	"github.com/vocfile/vocfile/store"
)

// ReaderFunc is a function as a [store.FrameReader].
type ReaderFunc func() (store.Frame, error)

// Next calls f.
func (f ReaderFunc) Next() (store.Frame, error) { return f() }

// Noter is a reader that has something to say of what it has read.
type Noter interface{ Notes() []string }

type readerWithNotes struct {
	notes func() []string
	ReaderFunc
}

func (n readerWithNotes) Notes() []string { return n.notes() }

// EachFrame calls do with every frame, until r ends or either fails.
func EachFrame(r store.FrameReader, do func(store.Frame) error) error {
	for {
		f, err := r.Next()
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = do(f)
		}
		if err != nil {
			return err
		}
	}
}

// records reads a layout whose frames all have one size.
type records struct {
	src    io.Reader
	buf    []byte
	offset int64 // of the record in buf
	end    int64
}

func (r *records) next() error {
	r.offset = r.end
	n, err := io.ReadFull(r.src, r.buf)
	r.end += int64(n)
	if err == io.ErrUnexpectedEOF {
		return r.fault("%w (%d of its %d bytes are there)", store.ErrCutFrame, n, len(r.buf))
	}
	return err
}

func (r *records) fault(format string, operands ...any) error {
	return &store.FormatError{Offset: r.offset, Err: fmt.Errorf(format, operands...)}
}

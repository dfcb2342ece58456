package store

import "io"

// writeSize is how much a Writer gathers before it writes. It is small because
// a capture can have thousands of writers open at once.
const writeSize = 16000

// maxFrameSize is that of a TSVCIS frame with every parameter, with its type.
const maxFrameSize = 264

// Writer writes a storage file. It buffers, and passes on only whole frames:
// the file is valid after every successful write to the destination.
type Writer struct {
	codec *Codec
	dst   io.Writer
	buf   []byte
	err   error
}

// NewWriter returns a Writer of the codec's storage format. Call
// [Writer.Flush] when done; that writes the magic even if there is no frame.
func NewWriter(dst io.Writer, c *Codec) *Writer {
	return &Writer{codec: c, dst: dst, buf: []byte(c.Magic)}
}

// WriteFrame adds a frame. It refuses one whose type is reserved
// ([ErrReservedType]) or whose size is wrong ([ErrInvalidFrame]), and stays
// usable. An error from the destination is returned by every later call.
func (w *Writer) WriteFrame(f Frame) error {
	if w.err != nil {
		return w.err
	}
	if info := w.codec.Type(f.Type); info.Slots == 0 || info.Counted || len(f.Data) != info.Size {
		if err := w.codec.check(f); err != nil {
			return err
		}
	}
	if cap(w.buf)-len(w.buf) <= len(f.Data) { // in few steps, which leave little garbage
		w.buf = append(make([]byte, 0, min(4*len(w.buf), writeSize)+maxFrameSize), w.buf...)
	}
	w.buf = w.codec.Append(w.buf, f)
	if len(w.buf) >= writeSize {
		w.write()
	}
	return w.err
}

// Flush writes what is buffered and frees the buffer. More frames may follow.
func (w *Writer) Flush() error {
	if w.err == nil && len(w.buf) > 0 {
		w.write()
	}
	w.buf = nil
	return w.err
}

func (w *Writer) write() {
	_, w.err = w.dst.Write(w.buf)
	w.buf = w.buf[:0]
}

package store

import (
	"bytes"
	"fmt"
	"io"
	"strings"
)

const (
	readSize = 64 << 10
	// maxEmptyReads is how often a source may return neither data nor an error.
	maxEmptyReads = 100
)

// Reader reads the frames of a storage file.
type Reader struct {
	codec    *Codec
	src      io.Reader
	buf      []byte // buf[pos:] is read but not yet returned
	pos      int
	consumed int64 // offset of buf[0] in the file
	srcErr   error
	err      error
}

// NewReader reads the magic line, which must be that of one of the codecs.
// If it is not, the error is a [*FormatError] for [ErrMagic] or [ErrTextMode].
func NewReader(src io.Reader, codecs ...*Codec) (*Reader, error) {
	r := &Reader{src: src, buf: make([]byte, 0, readSize)}
	var lines []string
	for _, c := range codecs {
		line := strings.TrimSuffix(c.Magic, "\n")
		r.fill(len(c.Magic))
		if bytes.HasPrefix(r.buf, []byte(c.Magic)) {
			r.codec = c
			r.pos = len(c.Magic)
			return r, nil
		}
		if bytes.HasPrefix(r.buf, []byte(line+"\r")) {
			return nil, &FormatError{Offset: int64(len(line)), Err: ErrTextMode}
		}
		lines = append(lines, line)
	}
	if r.srcErr != nil && r.srcErr != io.EOF {
		return nil, r.srcErr
	}
	return nil, &FormatError{Err: fmt.Errorf("%w: the first line is not %s", ErrMagic, strings.Join(lines, " or "))}
}

// Codec returns the codec that the magic line named.
func (r *Reader) Codec() *Codec { return r.codec }

// Offset returns the number of bytes in the magic and the frames read so far.
func (r *Reader) Offset() int64 { return r.consumed + int64(r.pos) }

// Next returns the next frame, whose Data is valid until the following call.
// It returns [io.EOF] at the end of the file and a [*FormatError] where the
// file is damaged. After any error it returns the same error again.
func (r *Reader) Next() (Frame, error) {
	if rest := r.buf[r.pos:]; len(rest) > 0 {
		t := r.codec.TypeOf(rest[0])
		info := r.codec.Type(t)
		end := 1 + info.Size
		if info.Slots != 0 && !info.Counted && end <= len(rest) {
			r.pos += end
			return Frame{t, rest[1:end:end]}, nil
		}
	}
	if r.err != nil {
		return Frame{}, r.err
	}
	f, err := r.read()
	r.err = err
	return f, err
}

// read is Next for a frame of any kind, which may not be in the buffer yet.
func (r *Reader) read() (Frame, error) {
	if !r.fill(1) {
		return Frame{}, r.srcErr
	}
	header := r.buf[r.pos]
	t := r.codec.TypeOf(header)
	if header == '#' && r.fill(2) && r.buf[r.pos+1] == '!' {
		return Frame{}, &FormatError{r.Offset(), fmt.Errorf("%w: another file begins here", r.codec.reserved(header))}
	}
	if r.codec.Slots(t) == 0 {
		return Frame{}, &FormatError{r.Offset(), r.codec.reserved(header)}
	}
	info := r.codec.Type(t)
	size := 1 + info.Size
	if info.Counted && r.fill(size) {
		count := int(r.buf[r.pos+info.Size])
		if count == 0 {
			return Frame{}, &FormatError{r.Offset(), r.codec.zeroCount()}
		}
		size += count
	}
	if !r.fill(size) {
		if r.srcErr != io.EOF {
			return Frame{}, r.srcErr
		}
		return Frame{}, &FormatError{r.Offset(), fmt.Errorf("%w (%d of its %d bytes are there)", ErrCutFrame, len(r.buf)-r.pos, size)}
	}
	end := r.pos + size
	f := Frame{t, r.buf[r.pos+1 : end : end]}
	r.pos = end
	return f, nil
}

// fill reports whether n bytes are buffered, reading no more often than it must.
func (r *Reader) fill(n int) bool {
	for empty := 0; len(r.buf)-r.pos < n && r.srcErr == nil; {
		r.consumed += int64(r.pos)
		kept := copy(r.buf, r.buf[r.pos:])
		got, err := r.src.Read(r.buf[kept:cap(r.buf)])
		r.buf = r.buf[:kept+got]
		r.pos = 0
		r.srcErr = err
		if got == 0 && err == nil {
			empty++
			if empty == maxEmptyReads {
				r.srcErr = io.ErrNoProgress
			}
		}
	}
	return len(r.buf)-r.pos >= n
}

// Package compressed reads compressed files, under a limit on their expansion.
package compressed

import (
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"
	"github.com/pierrec/lz4/v4"
)

// Captures shrink to about a tenth at best. One that grows far more than that
// was made to waste time.
const (
	freeExpansion = 256 << 20
	maxRatio      = 250
	maxWindow     = 128 << 20 // what the zstd command accepts unasked
)

// Format is a kind of compression.
type Format struct {
	name  string
	magic string // in which ? stands for any byte
	open  func(io.Reader) (plain io.Reader, release func(), err error)
}

var formats = []Format{
	{"gzip", "\x1f\x8b\x08", openGzip},
	{"zstd", "\x28\xb5\x2f\xfd", openZstd},
	{"zstd", "\x50\x2a\x4d\x18", openZstd}, // the skippable frame that pzstd writes first
	{"xz", "\xfd7zXZ\x00", openXZ},
	{"bzip2", "BZh?1AY&SY", openBzip2},
	{"lz4", "\x04\x22\x4d\x18", openLZ4},
	{"lz4", "\x02\x21\x4c\x18", openLZ4}, // the legacy frame
}

// This reader of xz is the one that bounds the dictionary that a file may ask for.
func openXZ(src io.Reader) (io.Reader, func(), error) {
	r, err := xz.NewReader(src, maxWindow)
	return r, func() {}, err
}

func openBzip2(src io.Reader) (io.Reader, func(), error) { return bzip2.NewReader(src), func() {}, nil }

func openLZ4(src io.Reader) (io.Reader, func(), error) { return lz4.NewReader(src), func() {}, nil }

func openGzip(src io.Reader) (io.Reader, func(), error) {
	r, err := gzip.NewReader(src)
	return r, func() {}, err
}

func openZstd(src io.Reader) (io.Reader, func(), error) {
	r, err := zstd.NewReader(src, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderMaxMemory(maxWindow))
	if err != nil {
		return nil, nil, err
	}
	return r, r.Close, nil
}

// Of returns the compression of a file that begins with head, or nil.
func Of(head []byte) *Format {
	for i, c := range formats {
		before, after, _ := strings.Cut(c.magic, "?")
		if len(head) >= len(c.magic) && bytes.HasPrefix(head, []byte(before)) && bytes.HasSuffix(head[:len(c.magic)], []byte(after)) {
			return &formats[i]
		}
	}
	return nil
}

// Error is damage in the compressed data, or a limit on it.
type Error struct {
	name string
	err  error
}

func (e *Error) Error() string {
	if errors.Is(e.err, io.ErrUnexpectedEOF) || errors.Is(e.err, xz.ErrBuf) {
		return "the " + e.name + " data is cut short"
	}
	return fmt.Sprintf("the %s data cannot be read: %v", e.name, e.err)
}

// Open returns the content, and a function that frees what reading it needs.
func (c *Format) Open(src io.Reader) (io.Reader, func(), error) {
	in := &countingReader{src: src}
	plain, release, err := c.open(in)
	if err != nil {
		return nil, nil, &Error{c.name, err}
	}
	return &expander{name: c.name, in: in, out: countingReader{src: plain}}, release, nil
}

type countingReader struct {
	src io.Reader
	n   int64
	err error
}

func (c *countingReader) Read(b []byte) (n int, err error) {
	n, c.err = c.src.Read(b)
	c.n += int64(n)
	return n, c.err
}

type expander struct {
	name string
	in   *countingReader
	out  countingReader
}

func (e *expander) Read(b []byte) (int, error) {
	n, err := e.out.Read(b)
	if err == nil && e.out.n > freeExpansion+maxRatio*e.in.n {
		err = fmt.Errorf("it expands more than %d times; if that is right, decompress it first", maxRatio)
	}
	if err != nil && err != io.EOF && !errors.Is(err, e.in.err) {
		err = &Error{e.name, err}
	}
	return n, err
}

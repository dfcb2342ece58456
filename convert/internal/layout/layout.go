// Package layout reads and writes the ways to keep frames in a file: the
// storage formats, QCP, and the bare frames of reference programs.
package layout

import (
	"bufio"
	"io"

	"github.com/vocfile/vocfile/store"
)

// Recording is frames that have been counted, and can be read many times.
type Recording struct {
	Codec  *store.Codec
	Counts [store.MaxTypes]int64 // by frame type
	Frames func() store.FrameReader
}

// Len returns the number of frames.
func (r Recording) Len() (n int64) {
	for _, count := range r.Counts {
		n += count
	}
	return n
}

// Slots returns the length of the frames.
func (r Recording) Slots() (n int64) {
	for t, count := range r.Counts {
		n += count * int64(r.Codec.Slots(store.FrameType(t)))
	}
	return n
}

// Format is the code of one layout.
type Format struct {
	NewEncoder func(Recording) Encoder
	newReader  func(*bufio.Reader, *store.Codec, store.Unpacker) (store.FrameReader, *store.Codec, error)
	rates      []int
}

// The layouts, beside [Storage].
var (
	QCP       = &Format{newQCPEncoder, readQCP, []int{0}}
	ThreeGPP2 = &Format{new3GPP2Encoder, read3GPP2, []int{0}}
	MELPe     = &Format{newMELPeEncoder, readMELPe, melpeBitrates()}
	ETSI      = &Format{newETSIEncoder, readETSI, []int{0}}
	TETRA137  = &Format{newPackedEncoder, readPacked, []int{0}}
	// These are only read.
	TETRA432 = &Format{newReader: readTETRAChannel}
	MELP1996 = &Format{newReader: readMELPChannel}
	// These only feed decoders.
	Raw    = &Format{NewEncoder: newRawEncoder, rates: []int{0}}
	Speech = &Format{NewEncoder: newSpeechEncoder, rates: []int{0}}
)

// Rates returns the bitrates that each need a decoder of their own, or just 0.
// A nil Format has none.
func (l *Format) Rates() []int {
	if l == nil {
		return nil
	}
	return l.rates
}

// IsOnlyForDecoders reports whether it does not keep time, so that no file can be in it.
func (l *Format) IsOnlyForDecoders() bool { return l.newReader == nil }

// Read returns the frames of a file, and their codec. Bare frames are taken to
// be of c, at the rate that u reads first.
func (l *Format) Read(src io.Reader, c *store.Codec, u store.Unpacker) (store.FrameReader, *store.Codec, error) {
	return l.newReader(bufio.NewReaderSize(src, 64<<10), c, u)
}

// Write writes a whole file, and says what the layout could not keep.
func (l *Format) Write(dst io.Writer, f Recording) (notes []string, err error) {
	e := l.NewEncoder(f)
	head, err := e.Header(true)
	if err != nil {
		return nil, err
	}
	w := bufio.NewWriterSize(dst, 64<<10)
	w.Write(head) // a bufio.Writer repeats its error
	spare := 0    // slots that the last unit covers beyond its frame
	err = EachFrame(f.Frames(), func(frame store.Frame) error {
		if spare > 0 && IsGap(e, frame) {
			spare--
			return nil
		}
		u := e.Encode(frame)
		spare = u.Slots - f.Codec.Slots(frame.Type)
		_, err := w.Write(u.Data)
		return err
	})
	if err != nil {
		return nil, err
	}
	w.Write(e.trailer())
	return e.notes(), w.Flush()
}

// IsGap reports whether an encoder treats a frame as an empty slot.
func IsGap(e Encoder, f store.Frame) bool { return len(f.Data) == 0 || !e.plays(f) }

// Encoder writes the frames of one Recording, in order, in a layout.
type Encoder interface {
	// Header precedes the frames. It states no sizes if the frames that
	// follow will not be exactly those of the Recording.
	Header(sized bool) ([]byte, error)
	// Encode returns what stands for a frame. Its data is valid until the next call.
	Encode(store.Frame) Unit
	// ForDecoders says, before any frame, which rates can be decoded. It
	// returns notes on what cannot then be played.
	ForDecoders(available func(rate int) bool) []string
	// plays reports whether Encode keeps a frame that has octets, rather
	// than treat it as a gap.
	plays(store.Frame) bool
	// Conceals reports whether a decoder makes sound of what Encode returns for a gap.
	Conceals() bool
	// trailer follows the frames of a sized header.
	trailer() []byte
	// notes says what the layout cannot keep of the Recording.
	notes() []string
}

// Unit is a frame in a layout.
type Unit struct {
	Data []byte
	// Slots is what a decoder makes of Data. It can be more than the one slot
	// of an erasure, and is 0 if nothing can stand for the frame.
	Slots int
	// Rate names the decoder, where each rate has its own.
	Rate int
}

// bare is the part of an encoder whose layout has nothing but frames.
type bare struct{}

func (bare) Header(bool) ([]byte, error)         { return nil, nil }
func (bare) trailer() []byte                     { return nil }
func (bare) ForDecoders(func(int) bool) []string { return nil }
func (bare) plays(store.Frame) bool              { return true }
func (bare) Conceals() bool                      { return true }

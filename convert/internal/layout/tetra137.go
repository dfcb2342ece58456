package layout

import (
	"bufio"
	"slices"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// The tetra137 layout has the 137 bits of each frame, highest first, and 7 zeros.
// It has no flag for a bad frame, so one of all zeros stands for it.
const packedSize = 18

type packedEncoder struct {
	bare
	decoding bool
	last     [packedSize]byte
	gaps     int64
}

func newPackedEncoder(Recording) Encoder { return new(packedEncoder) }

// ForDecoders has a gap repeat the last frame, since a decoder would take zeros for sound.
func (e *packedEncoder) ForDecoders(func(int) bool) []string {
	e.decoding = true
	return nil
}

func (e *packedEncoder) plays(f store.Frame) bool {
	h, _ := tetra.Split(f)
	return h.Speech()
}

func (e *packedEncoder) Encode(f store.Frame) Unit {
	if h, speech := tetra.Split(f); speech != nil && h.Speech() {
		copy(e.last[:], speech)
		return Unit{Data: e.last[:], Slots: 1}
	}
	e.gaps++
	if !e.decoding {
		clear(e.last[:])
	}
	return Unit{Data: e.last[:], Slots: 1}
}

func (e *packedEncoder) notes() []string {
	return text.Note(nil, e.gaps, "slot", "without usable speech written as zeros: packed frames have no flag for that")
}

type packedReader struct {
	records
	block         [2 + packedSize]byte
	frames, zeros int64
}

func readPacked(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	if err := checkBare(src, "packed TETRA frames", packedTETRA); err != nil {
		return nil, nil, err
	}
	return &packedReader{records: records{src: src, buf: make([]byte, packedSize)}}, c, nil
}

func (r *packedReader) Next() (store.Frame, error) {
	if err := r.next(); err != nil {
		return store.Frame{}, err
	}
	r.frames++
	if slices.Max(r.buf) == 0 {
		r.zeros++
		return store.Frame{Type: store.Erasure}, nil
	}
	r.block[0] = byte(r.frames%2) * firstSubBlock
	copy(r.block[2:], r.buf)
	return store.Frame{Type: tetra.Block, Data: r.block[:]}, nil
}

func (r *packedReader) Notes() []string {
	return text.Note(nil, r.zeros, "frame", "of all zeros read as erasures")
}

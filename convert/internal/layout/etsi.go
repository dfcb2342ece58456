package layout

import (
	"bufio"
	"encoding/binary"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// The etsi layout has 138 little-endian words for each frame: the bad-frame
// flag, then the speech bits, one to a word.
const (
	etsiBits = 137
	etsiSize = 2 * (1 + etsiBits)

	// The bits of a TETRA header's first octet that an import sets.
	firstSubBlock = 0x80
	firstIsBad    = 0x04
	secondIsBad   = 0x02
)

type etsiEncoder struct {
	bare
	file            Recording
	buf             [etsiSize]byte
	marked, headers int64
}

func newETSIEncoder(f Recording) Encoder { return &etsiEncoder{file: f} }

func (e *etsiEncoder) Encode(f store.Frame) Unit {
	e.buf = [etsiSize]byte{1}
	if h, speech := tetra.Split(f); speech != nil {
		if h.Speech() {
			e.buf[0] = 0
		} else {
			e.marked++
		}
		if h&^(firstSubBlock<<8) != 0 {
			e.headers++
		}
		for i := range etsiBits {
			e.buf[2+2*i] = speech[i/8] >> (7 - i%8) & 1
		}
	}
	return Unit{Data: e.buf[:], Slots: 1}
}

func (e *etsiEncoder) notes() (notes []string) {
	notes = text.Note(notes, e.file.Counts[store.Silence], "silent slot", "written as bad frames, like erasures")
	notes = text.Note(notes, e.marked, "block", "without usable speech written as bad frames")
	return text.Note(notes, e.headers, "block", "written without the fields of the header")
}

// etsiReader pairs frames as first and second sub-blocks. A bad frame keeps
// its bits in a block marked bad; one without any is an erasure.
type etsiReader struct {
	records
	blocks [2][20]byte
	frames []store.Frame
	err    error
}

func readETSI(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	return &etsiReader{records: records{src: src, buf: make([]byte, etsiSize)}}, c, nil
}

func (r *etsiReader) Next() (store.Frame, error) {
	if len(r.frames) == 0 && r.err == nil {
		r.readPair()
	}
	if len(r.frames) == 0 {
		return store.Frame{}, r.err
	}
	f := r.frames[0]
	r.frames = r.frames[1:]
	return f, nil
}

func (r *etsiReader) readPair() {
	var control byte // the same in both, draft section 4
	for i, badBit := range []byte{firstIsBad, secondIsBad} {
		var bad bool
		if bad, r.err = r.readBlock(&r.blocks[i]); r.err != nil {
			break
		}
		f := store.Frame{Type: tetra.Block, Data: r.blocks[i][:]}
		if bad && r.blocks[i] == [20]byte{} {
			f = store.Frame{Type: store.Erasure}
		} else if bad {
			control |= badBit
		}
		r.frames = append(r.frames, f)
	}
	r.blocks[0][0] = firstSubBlock | control
	r.blocks[1][0] = control
}

func (r *etsiReader) readBlock(block *[20]byte) (bad bool, err error) {
	if err := r.next(); err != nil {
		return false, err
	}
	*block = [20]byte{}
	for i := range 1 + etsiBits {
		word := binary.LittleEndian.Uint16(r.buf[2*i:])
		if word > 1 {
			return false, r.fault("%w: word %d is %d, not 0 or 1", store.ErrInvalidFrame, i, word)
		}
		if bit := i - 1; bit >= 0 {
			block[2+bit/8] |= byte(word) << (7 - bit%8)
		}
	}
	return r.buf[0] != 0, nil
}

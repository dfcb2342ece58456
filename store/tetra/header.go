package tetra

import (
	"encoding/binary"

	"github.com/vocfile/vocfile/store"
)

// Header is the first two octets of a [Block], from section 4.3 of the draft:
//
//	|I|F|  CTRL   |C|FRAME_NR |  R  |
//
// Two sub-blocks travel together on the air, and CTRL describes both. The
// methods answer for the sub-block that the header belongs to.
type Header uint16

// Split returns the header of a [Block] and its 18 other octets, which point
// into f. For any other frame it returns 0 and nil.
func Split(f store.Frame) (h Header, speech []byte) {
	if f.Type != Block || len(f.Data) != blockSize {
		return 0, nil
	}
	return Header(binary.BigEndian.Uint16(f.Data)), f.Data[2:]
}

// First reports whether this is the first of two sub-blocks (the I bit).
func (h Header) First() bool { return h&0x8000 != 0 }

// OSTE reports whether the block came in the optimized transport encoding,
// rather than FSTE (the F bit).
func (h Header) OSTE() bool { return h&0x4000 != 0 }

// Control returns the five CTRL bits.
func (h Header) Control() uint8 { return uint8(h >> 9 & 0x1f) }

// Stolen reports whether the sub-block carries signalling instead of speech.
func (h Header) Stolen() bool {
	if h.Maintenance() {
		return false
	}
	stealing := h.Control() >> 2
	if h.First() {
		return stealing >= 1
	}
	return stealing >= 3
}

// Maintenance reports whether this is an O&M block of the inter-system interface.
func (h Header) Maintenance() bool { return h.Control()>>2 == 7 }

// Bad reports whether the sub-block has its bad frame indicator set.
func (h Header) Bad() bool {
	if h.First() {
		return h.Control()&2 != 0
	}
	return h.Control()&1 != 0
}

// Undecrypted reports whether decrypting the sub-block failed (the C bit).
func (h Header) Undecrypted() bool { return h&0x0100 != 0 }

// Speech reports whether a decoder can use the sub-block: it is not stolen,
// bad, undecrypted or for maintenance.
func (h Header) Speech() bool {
	isOtherData := h.Stolen() || h.Maintenance()
	return !isOtherData && !h.Bad() && !h.Undecrypted()
}

// FrameNumber returns the uplink frame number, or 0 if there is none.
func (h Header) FrameNumber() int { return int(h >> 3 & 0x1f) }

// Relevance returns the audio level, from 0 (none) to 3 (high), if the sender gave one.
func (h Header) Relevance() (level int, ok bool) { return int(h & 3), h&4 != 0 }

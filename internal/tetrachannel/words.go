package tetrachannel

import (
	"encoding/binary"
	"slices"
)

// Receivers write a block as ETSI's cdecoder reads it: six stretches of little-endian
// words, each a sync word and 114 more. The first 432 of those others are soft bits.
const (
	stretchWords  = 115
	firstSyncWord = 0x6b21
	// Size is the octets of that.
	Size = 2 * 6 * stretchWords
)

// HasSyncWords reports whether data begins with a block. It may be as short as two of those words allow.
func HasSyncWords(data []byte) bool {
	for i := range 6 {
		at := 2 * i * stretchWords
		if at+2 > len(data) {
			return i >= 2
		}
		if binary.LittleEndian.Uint16(data[at:]) != uint16(firstSyncWord+i) {
			return false
		}
	}
	return true
}

// HasKeystream reports whether a receiver has written one beside the speech, which is then still encrypted.
func HasKeystream(words *[Size]byte) bool { return slices.Max(words[2*461:2*530]) != 0 }

// DecodeWords is Decode for what a receiver has written.
func DecodeWords(words *[Size]byte) Block {
	var soft [Bits]int8
	for k := range soft { // only the low octet, since some writers do not extend its sign
		soft[k] = int8(words[2*(1+k+k/(stretchWords-1))])
	}
	return Decode(&soft)
}

// SubBlocks returns its frames, each after its header of draft-ietf-payload-tetra-03 section 4.3.
func (b *Block) SubBlocks(encrypted bool) (all [2][2 + FrameSize]byte) {
	const first, bothAreBad, undecrypted = 0x80, 0x06, 0x01
	all[0][0] = first
	for i := range all {
		if b.Bad {
			all[i][0] |= bothAreBad
		}
		if encrypted {
			all[i][0] |= undecrypted
		}
		copy(all[i][2:], b.Frames[i][:])
	}
	return all
}

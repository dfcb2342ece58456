package layout

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vocfile/vocfile/internal/tetrachannel"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// The tetra432 layout is what TETRA receivers write, and ETSI's cdecoder reads. A
// block is six stretches of little-endian words, each a sync word and 114 more.
// The first 432 of those others are soft bits.
const (
	stretchWords     = 115
	channelBlockSize = 2 * 6 * stretchWords
	firstSyncWord    = 0x6b21
)

// IsTETRAChannel reports whether data begins with such a block.
func IsTETRAChannel(data []byte) bool {
	for i := 0; i < 6 && (i < 2 || 2*i*stretchWords+2 <= len(data)); i++ {
		if at := 2 * i * stretchWords; at+2 > len(data) || binary.LittleEndian.Uint16(data[at:]) != uint16(firstSyncWord+i) {
			return false
		}
	}
	return true
}

type channelReader struct {
	records
	second []byte // the frame of the last block that has not been returned
	data   [2][2 + tetrachannel.FrameSize]byte

	blocks, bad, mended, corrected int64
}

func readTETRAChannel(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	return &channelReader{records: records{src: src, buf: make([]byte, channelBlockSize)}}, c, nil
}

func (r *channelReader) Next() (store.Frame, error) {
	if data := r.second; data != nil {
		r.second = nil
		return store.Frame{Type: tetra.Block, Data: data}, nil
	}
	if err := r.next(); err != nil {
		return store.Frame{}, err
	}
	if !IsTETRAChannel(r.buf) {
		return store.Frame{}, r.fault("%w: a TETRA channel block lacks its sync words", store.ErrInvalidFrame)
	}
	if keystream := r.buf[2*461 : 2*530]; slices.Max(keystream) != 0 {
		return store.Frame{}, fmt.Errorf("byte %d: the TETRA speech is still encrypted: its receiver has written a keystream beside it, and has not applied it", r.offset)
	}
	var soft [tetrachannel.Bits]int8
	for k := range soft { // only the low octet, since some writers do not extend its sign
		soft[k] = int8(r.buf[2*(1+k+k/(stretchWords-1))])
	}
	block, control := tetrachannel.Decode(&soft), byte(0)
	if r.blocks++; block.Bad {
		r.bad, control = r.bad+1, firstIsBad|secondIsBad
	} else if block.Corrected > 0 {
		r.mended, r.corrected = r.mended+1, r.corrected+int64(block.Corrected)
	}
	for i := range r.data {
		copy(r.data[i][2:], block.Frames[i][:])
	}
	r.data[0][0], r.data[1][0], r.second = firstSubBlock|control, control, r.data[1][:]
	return store.Frame{Type: tetra.Block, Data: r.data[0][:]}, nil
}

func (r *channelReader) Notes() []string {
	return []string{fmt.Sprintf("%s read: %s corrected in %s, and %s beyond repair stored as bad",
		text.Count(r.blocks, "TETRA channel block"), text.Count(r.corrected, "bit"), text.Count(r.mended, "block"), text.Count(r.bad, "block"))}
}

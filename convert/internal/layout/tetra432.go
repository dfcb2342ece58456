package layout

import (
	"bufio"
	"fmt"

	"github.com/vocfile/vocfile/internal/tetrachannel"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// IsTETRAChannel reports whether data begins with a block of the tetra432 layout, which TETRA receivers write.
func IsTETRAChannel(data []byte) bool { return tetrachannel.HasSyncWords(data) }

type channelReader struct {
	records
	second []byte // the frame of the last block that has not been returned
	data   [2][2 + tetrachannel.FrameSize]byte

	blocks, bad, mended, corrected int64
}

func readTETRAChannel(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	return &channelReader{records: records{src: src, buf: make([]byte, tetrachannel.Size)}}, c, nil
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
	words := (*[tetrachannel.Size]byte)(r.buf)
	if tetrachannel.HasKeystream(words) {
		return store.Frame{}, fmt.Errorf("byte %d: the TETRA speech is still encrypted: its receiver has written a keystream beside it, and has not applied it", r.offset)
	}
	block := tetrachannel.DecodeWords(words)
	r.blocks++
	if block.Bad {
		r.bad++
	} else if block.Corrected > 0 {
		r.mended++
		r.corrected += int64(block.Corrected)
	}
	r.data = block.SubBlocks(false)
	r.second = r.data[1][:]
	return store.Frame{Type: tetra.Block, Data: r.data[0][:]}, nil
}

func (r *channelReader) Notes() []string {
	return []string{fmt.Sprintf("%s read: %s corrected in %s, and %s beyond repair stored as bad",
		text.Count(r.blocks, "TETRA channel block"), text.Count(r.corrected, "bit"), text.Count(r.mended, "block"), text.Count(r.bad, "block"))}
}

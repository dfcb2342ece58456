package layout

import (
	"bufio"
	"encoding/binary"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/melpe"
)

// The channel file of the 1996 MELP reference has nine little-endian 32-bit words
// for each frame of 2400 bit/s, with six of its bits in each.
const (
	channelWords     = 9
	channelFrameSize = 4 * channelWords
	firstWordFlag    = 0x8000
	erasureFlag      = 0x4000
)

func unpackChannelFrame(data []byte) (bits uint64, erased, valid bool) {
	for k := range channelWords {
		word := binary.LittleEndian.Uint32(data[4*k:])
		if word&^(firstWordFlag|erasureFlag|63) != 0 || (word&firstWordFlag != 0) != (k == 0) {
			return 0, false, false
		}
		bits |= uint64(word&63) << (6 * k)
		erased = erased || word&erasureFlag != 0
	}
	return bits, erased, true
}

// IsMELPChannel reports whether data begins with such a frame.
func IsMELPChannel(data []byte) bool {
	if len(data) < channelFrameSize {
		return false
	}
	_, _, valid := unpackChannelFrame(data)
	return valid
}

func readMELPChannel(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	r := records{src: src, buf: make([]byte, channelFrameSize)}
	var data [8]byte
	return ReaderFunc(func() (store.Frame, error) {
		if err := r.next(); err != nil {
			return store.Frame{}, err
		}
		bits, erased, valid := unpackChannelFrame(r.buf)
		if !valid {
			return store.Frame{}, r.fault("%w: it is not nine words of a MELP channel file", store.ErrInvalidFrame)
		}
		if erased {
			return store.Frame{Type: store.Erasure}, nil
		}
		binary.LittleEndian.PutUint64(data[:], bits)
		return store.Frame{Type: melpe.Rate2400, Data: data[:7]}, nil
	}), c, nil
}

package layout

import (
	"bufio"
	"encoding/binary"

	"github.com/vocfile/vocfile/store"
)

// The 3gpp2 layout has twelve little-endian words for each frame: the rate,
// then the frame's octets, two to a word and padded with zeros.
const (
	size3GPP2    = 24
	erasure3GPP2 = 14
)

type encoder3GPP2 struct {
	bare
	buf [size3GPP2]byte
}

func new3GPP2Encoder(Recording) Encoder { return new(encoder3GPP2) }

func (e *encoder3GPP2) notes() []string { return nil }

func (e *encoder3GPP2) Encode(f store.Frame) Unit {
	e.buf = [size3GPP2]byte{byte(f.Type)}
	if f.Type == store.Erasure {
		e.buf[0] = erasure3GPP2
	}
	for i, octet := range f.Data {
		e.buf[2+i^1] = octet
	}
	return Unit{Data: e.buf[:], Slots: 1}
}

func read3GPP2(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	r := records{src: src, buf: make([]byte, size3GPP2)}
	var data [size3GPP2 - 2]byte
	return ReaderFunc(func() (store.Frame, error) {
		if err := r.next(); err != nil {
			return store.Frame{}, err
		}
		rate := binary.LittleEndian.Uint16(r.buf)
		if rate == erasure3GPP2 {
			return store.Frame{Type: store.Erasure}, nil
		}
		t := store.FrameType(rate)
		if rate >= uint16(store.Erasure) || c.Slots(t) == 0 {
			return store.Frame{}, r.fault("%w %d for %s", store.ErrReservedType, rate, c.Name)
		}
		for i := range data {
			data[i] = r.buf[2+i^1]
		}
		return store.Frame{Type: t, Data: data[:c.Types[t].Size]}, nil
	}), c, nil
}

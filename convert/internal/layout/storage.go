package layout

import (
	"bufio"

	"github.com/vocfile/vocfile/store"
)

// Storage returns the layout of the storage files of some codecs.
func Storage(codecs []*store.Codec) *Format {
	read := func(src *bufio.Reader, _ *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
		r, err := store.NewReader(src, codecs...)
		if err != nil {
			return nil, nil, err
		}
		return r, r.Codec(), nil
	}
	return &Format{newStorageEncoder, read, []int{0}}
}

type storageEncoder struct {
	bare
	codec *store.Codec
	buf   []byte
}

func newStorageEncoder(f Recording) Encoder { return &storageEncoder{codec: f.Codec} }

func (e *storageEncoder) Header(bool) ([]byte, error) { return []byte(e.codec.Magic), nil }
func (e *storageEncoder) notes() []string             { return nil }

func (e *storageEncoder) Encode(f store.Frame) Unit {
	e.buf = e.codec.Append(e.buf[:0], f)
	return Unit{Data: e.buf, Slots: e.codec.Slots(f.Type)}
}

package layout

import (
	"slices"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// speechEncoder passes on only sound frames of speech, for decoders that return nothing for any other.
type speechEncoder struct {
	bare
	file Recording
	// stored says that the frames have their headers and the magic, as in a storage file.
	stored bool
	buf    []byte
}

func newRawEncoder(f Recording) Encoder    { return &speechEncoder{file: f} }
func newSpeechEncoder(f Recording) Encoder { return &speechEncoder{file: f, stored: true} }

func (e *speechEncoder) Conceals() bool  { return false }
func (e *speechEncoder) notes() []string { return nil }

func (e *speechEncoder) Header(bool) ([]byte, error) {
	if e.stored {
		return []byte(e.file.Codec.Magic), nil
	}
	return nil, nil
}

func (e *speechEncoder) plays(f store.Frame) bool {
	c := e.file.Codec
	isMarked := slices.ContainsFunc(c.Marks, func(m store.Mark) bool { return m.On(f) })
	return c.Sampled || !c.Type(f.Type).Noise && !isMarked
}

func (e *speechEncoder) ForDecoders(func(int) bool) []string {
	var noise int64
	for t, count := range e.file.Counts {
		if e.file.Codec.Type(store.FrameType(t)).Noise {
			noise += count
		}
	}
	return text.Note(nil, noise, "comfort noise frame", "played as silence, since this decoder makes nothing of those")
}

func (e *speechEncoder) Encode(f store.Frame) Unit {
	c := e.file.Codec
	switch {
	case c.Sampled:
		return Unit{Data: f.Data[:c.SlotTicks], Slots: 1}
	case e.stored:
		e.buf = c.Append(e.buf[:0], f)
		return Unit{Data: e.buf, Slots: 1}
	}
	return Unit{Data: f.Data, Slots: 1}
}

// Package g729 describes G.729 with its Annexes A and B, as RFC 3551 section 4.5.6
// carries it. The manual page vocfile(5) defines its storage files.
//
// Give [Codec] to [store.NewReader] or [store.NewWriter]. For RTP, any of its Encodings
// makes a [store.Unpacker], which cuts a payload into frames of [Speech] and at most
// one of [ComfortNoise], and a [store.Packer], which joins them.
package g729

import "github.com/vocfile/vocfile/store"

// The frame types, beside [store.Silence] and [store.Erasure]. Each covers 10 ms.
const (
	ComfortNoise store.FrameType = 1 // 2 octets, of Annex B
	Speech       store.FrameType = 4 // 10 octets
)

const noiseSize, speechSize = 2, 10

// Codec is G.729.
var Codec = &store.Codec{
	Name: "G.729", Magic: "#!G729\n", Extension: ".g729f",
	ClockRate: 8000, SlotTicks: 80, Unsent: store.Silence,
	Types: [8]store.TypeInfo{
		store.Silence: {Name: "silence", Slots: 1},
		ComfortNoise:  {Name: "comfort noise", Size: noiseSize, Slots: 1, Noise: true},
		Speech:        {Name: "speech", Size: speechSize, Slots: 1},
		store.Erasure: {Name: "erasure", Slots: 1},
	},
	// Only the first name is registered. Phones use the others too.
	Encodings: []store.Encoding{encoding("G729"), encoding("G729A"), encoding("G729B")},
}

func encoding(name string) store.Encoding {
	return store.Encoding{
		Name: name, PayloadType: 18, Static: true, MarksSpeech: true, DefaultFrames: 2,
		NewUnpacker: func(string) (store.Unpacker, error) { return payloadFormat{}, nil },
		NewPacker:   func(string) (store.Packer, error) { return payloadFormat{}, nil },
	}
}

// payloadFormat is any frames of speech, and then at most one of comfort noise.
type payloadFormat struct{}

func (payloadFormat) Unpack(p *store.Payload, data []byte, _ int) error {
	*p = store.Payload{Frames: p.Frames[:0]}
	for ; len(data) >= speechSize; data = data[speechSize:] {
		p.Frames = append(p.Frames, store.Frame{Type: Speech, Data: data[:speechSize]})
	}
	switch len(data) {
	case 0:
	case noiseSize:
		p.Frames = append(p.Frames, store.Frame{Type: ComfortNoise, Data: data})
	default:
		return store.ErrInvalidPayload
	}
	return nil
}

func (payloadFormat) Survey(store.Frame) error { return nil }
func (payloadFormat) Params() string           { return "" }

func (payloadFormat) Joins(packet []store.Frame, _ store.Frame, _ int) bool {
	return packet[len(packet)-1].Type == Speech
}

func (payloadFormat) Append(dst []byte, p store.Payload) ([]byte, int) {
	for _, f := range p.Frames {
		dst = append(dst, f.Data...)
	}
	return dst, 0
}

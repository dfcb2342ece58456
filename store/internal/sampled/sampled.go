// Package sampled holds what G.711 and G.722 share: an octet for each tick of
// an 8 kHz clock, in payloads of any length (RFC 3551 sections 4.5.2 and 4.5.14).
package sampled

import (
	"bytes"
	"strings"

	"github.com/vocfile/vocfile/store"
)

// slotTicks is 10 ms, of which the packets of nearly every sender have a whole number.
const slotTicks = 80

// Member is what sets one such codec apart.
type Member struct {
	Name, Encoding string
	PayloadType    uint8
	SampleRate     int
	Idle           byte
}

// Codec builds the member's description.
func (m Member) Codec() *store.Codec {
	return &store.Codec{
		Name: m.Name, Magic: "#!" + m.Encoding + "\n", Extension: "." + strings.ToLower(m.Encoding) + "f",
		ClockRate: 8000, SlotTicks: slotTicks, SampleRate: m.SampleRate,
		Sampled: true, Idle: m.Idle, Unsent: store.Silence,
		Types: [8]store.TypeInfo{
			store.Silence: {Name: "silence", Slots: 1},
			store.Partial: {Name: "partial", Size: 2 * slotTicks, Slots: 1},
			store.Samples: {Name: "samples", Size: slotTicks, Slots: 1},
			store.Erasure: {Name: "erasure", Slots: 1},
		},
		Marks: []store.Mark{{Name: "partly lost", On: isPartlyLost}},
		Encodings: []store.Encoding{{
			Name: m.Encoding, PayloadType: m.PayloadType, Static: true,
			DefaultFrames: 2,
			NewUnpacker:   func(string) (store.Unpacker, error) { return payloadFormat{}, nil },
			NewPacker:     func(string) (store.Packer, error) { return payloadFormat{}, nil },
		}},
	}
}

func isPartlyLost(f store.Frame) bool {
	return f.Type == store.Partial && bytes.IndexByte(f.Data[slotTicks:], byte(store.Erasure)) >= 0
}

type payloadFormat struct{}

func (payloadFormat) Unpack(p *store.Payload, data []byte, _ int) error {
	*p = store.Payload{Frames: p.Frames[:0], Samples: data}
	return nil
}

func (payloadFormat) Survey(store.Frame) error                   { return nil }
func (payloadFormat) Params() string                             { return "" }
func (payloadFormat) Joins([]store.Frame, store.Frame, int) bool { return true }

// Append takes frames of [store.Samples] of any length.
func (payloadFormat) Append(dst []byte, p store.Payload) ([]byte, int) {
	for _, f := range p.Frames {
		dst = append(dst, f.Data...)
	}
	return dst, 0
}

// Package rfc3558 holds what the EVRC family and SMV share: the frame table
// and the payload formats of RFC 3558, and the formats derived from them.
package rfc3558

import "github.com/vocfile/vocfile/store"

// The frame types of RFC 3558 section 5.1.
const (
	Eighth  store.FrameType = 1
	Quarter store.FrameType = 2
	Half    store.FrameType = 3
	Full    store.FrameType = 4
)

// Member is what sets one codec of the family apart.
type Member struct {
	Name, Magic, Extension string
	Encoding               string // the name of its interleaved/bundled format
	ClockRate              int
	NoQuarter              bool // quarter rate is reserved
	Compact                bool // it has the compact bundled format of RFC 4788
	Patterns               []store.Pattern
	SendMode               bool // its compact format may take the rate from a mode, as in RFC 5188
	Legacy                 bool // it has the encapsulation that preceded RFC 3558
}

// Codec builds the member's description.
func (m Member) Codec() *store.Codec {
	c := &store.Codec{
		Name: m.Name, Magic: m.Magic, Extension: m.Extension,
		ClockRate: m.ClockRate, SlotTicks: m.ClockRate / 50,
		Unsent:   store.Erasure, // RFC 3558 section 11
		Patterns: m.Patterns,
		Types: [8]store.TypeInfo{ // RFC 3558 section 5.1
			store.Silence: {Name: "blank", Slots: 1},
			Eighth:        {Name: "eighth rate", Size: 2, Slots: 1, Noise: true},
			Quarter:       {Name: "quarter rate", Size: 5, Slots: 1},
			Half:          {Name: "half rate", Size: 10, Slots: 1},
			Full:          {Name: "full rate", Size: 22, Slots: 1, Spare: 0x1f},
			store.Erasure: {Name: "erasure", Slots: 1},
		},
	}
	if m.NoQuarter {
		c.Types[Quarter] = store.TypeInfo{}
	}
	c.Encodings = []store.Encoding{
		plain(bundled{codec: c}, store.Encoding{Name: m.Encoding, MaxFrames: 32, MaxInterleave: 7, Framed: true, Guesses: []string{""}}),
		plain(newHeaderFree(c), store.Encoding{Name: m.Encoding + "0", MaxFrames: 1, Guesses: []string{""}}),
	}
	if m.Compact {
		c.Encodings = append(c.Encodings, compactEncoding(c, m.Encoding+"1", m.SendMode))
	}
	if m.Legacy {
		c.Encodings = append(c.Encodings, plain(legacy{codec: c},
			store.Encoding{Name: m.Encoding + "-LEGACY", MaxFrames: 32, MaxInterleave: 7, Framed: true, PayloadType: 60}))
	}
	return c
}

type format interface {
	store.Unpacker
	store.Packer
}

// plain completes the encoding of a format that has no parameters and no state.
func plain(f format, e store.Encoding) store.Encoding {
	e.DefaultFrames = 1
	e.NewUnpacker = func(string) (store.Unpacker, error) { return f, nil }
	e.NewPacker = func(string) (store.Packer, error) { return f, nil }
	return e
}

// anyFrames is the part of a Packer that carries every frame beside any other.
type anyFrames struct{}

func (anyFrames) Survey(store.Frame) error                   { return nil }
func (anyFrames) Params() string                             { return "" }
func (anyFrames) Joins([]store.Frame, store.Frame, int) bool { return true }

func appendData(dst []byte, frames []store.Frame) []byte {
	for _, f := range frames {
		dst = append(dst, f.Data...)
	}
	return dst
}

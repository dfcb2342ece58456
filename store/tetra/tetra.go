// Package tetra describes TETRA speech as draft-ietf-payload-tetra-03 carries
// it, and reads and writes its storage files. No standard defines those; the
// manual page vocfile(5) does.
//
// [NewReader] gives the frames of a file, and [NewWriter] takes them. For RTP, the one
// encoding of [Codec] makes a [store.Unpacker] and a [store.Packer] of payloads.
// [Split] parts a block into its [Header] and its bits, which a decoder can use
// only if [Header.Speech] says so.
package tetra

import (
	"io"

	"github.com/vocfile/vocfile/store"
)

// Block is the one frame type beside [store.Silence] and [store.Erasure]: a
// [Header], 137 bits of speech and 7 spare bits, for 30 ms.
const Block store.FrameType = 4

const blockSize = 20

// Codec is TETRA.
var Codec = newCodec()

func newCodec() *store.Codec {
	return &store.Codec{
		Name: "TETRA", Magic: "#!TETRA\n", Extension: ".tetra",
		ClockRate: 8000, SlotTicks: 240, Unsent: store.Silence,
		Types: [8]store.TypeInfo{
			store.Silence: {Name: "silence", Slots: 1},
			Block:         {Name: "block", Size: blockSize, Slots: 1, Spare: 0x7f},
			store.Erasure: {Name: "erasure", Slots: 1},
		},
		Marks: []store.Mark{
			mark("stolen", Header.Stolen),
			mark("bad", Header.Bad),
			mark("undecrypted", Header.Undecrypted),
			mark("maintenance", Header.Maintenance),
		},
		Encodings: []store.Encoding{{
			Name: "TETRA", Guesses: []string{""},
			DefaultFrames: 2, // the draft recommends 60 ms
			NewUnpacker:   func(string) (store.Unpacker, error) { return payloadFormat{}, nil },
			NewPacker:     func(string) (store.Packer, error) { return payloadFormat{}, nil },
		}},
	}
}

func mark(name string, on func(Header) bool) store.Mark {
	return store.Mark{Name: name, On: func(f store.Frame) bool {
		h, _ := Split(f)
		return on(h)
	}}
}

// NewReader reads a TETRA file.
func NewReader(r io.Reader) (*store.Reader, error) { return store.NewReader(r, Codec) }

// NewWriter writes a TETRA file.
func NewWriter(w io.Writer) *store.Writer { return store.NewWriter(w, Codec) }

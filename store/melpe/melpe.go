// Package melpe describes MELPe (RFC 8130) and TSVCIS (RFC 8817), and reads
// and writes their storage files. No standard defines those; the manual page
// vocfile(5) does.
//
// [NewReader] gives the frames of a file of either codec, and [NewWriter] takes those
// of MELPe. For RTP, each of the Encodings of [Codec] and [TSVCIS] makes a
// [store.Unpacker] and a [store.Packer] from parameters such as "bitrate=2400,600".
// To feed a MELPe decoder, take the base of a frame with [Split], turn comfort
// noise into speech with [ExpandNoise], and give it [ErasureFrame] for a loss.
package melpe

import (
	"io"

	"github.com/vocfile/vocfile/store"
)

// The frame types, beside [store.Silence] and [store.Erasure]. A slot is
// 22.5 ms. The type decides the rate, whatever the rate bits in a frame say.
const (
	ComfortNoise store.FrameType = 1 // 2 octets, 1 slot
	Rate600      store.FrameType = 2 // 7 octets, 4 slots
	Rate1200     store.FrameType = 3 // 11 octets, 3 slots
	Rate2400     store.FrameType = 4 // 7 octets, 1 slot
	Augmented    store.FrameType = 6 // TSVCIS only, 1 slot; see [Split]
)

const (
	slotTicks = 180
	baseSize  = 7
	allRates  = "bitrate=2400,1200,600"
)

// types follows RFC 8130 sections 3.1 and 3.2. Spare bits are those that are
// zero with and without rate switching.
var types = [8]store.TypeInfo{
	store.Silence: {Name: "silence", Slots: 1},
	ComfortNoise:  {Name: "comfort noise", Size: 2, Slots: 1, Noise: true, Spare: 0x40},
	Rate600:       {Name: "600 bit/s", Size: 7, Slots: 4, Spare: 0x80},
	Rate1200:      {Name: "1200 bit/s", Size: 11, Slots: 3, Spare: 0x7e},
	Rate2400:      {Name: "2400 bit/s", Size: 7, Slots: 1, Spare: 0x80},
	store.Erasure: {Name: "erasure", Slots: 1},
}

// patterns has the sync bit of 2400 and 1200 bit/s. None is known for 600.
var patterns = []store.Pattern{{
	Name: "the sync bit alternates", MinTrials: 16, Tolerance: 0.25,
	Test: func(previous, f store.Frame) (applies, holds bool) {
		previous, _ = Split(previous)
		f, _ = Split(f)
		switch {
		case f.Type == Rate2400 && previous.Type == Rate2400:
			return true, (f.Data[baseSize-1]^previous.Data[baseSize-1])&0x20 != 0
		case f.Type == Rate1200 && previous.Type == Rate1200:
			return true, (f.Data[0]^previous.Data[0])&0x01 != 0
		}
		return false, false
	},
}}

// The two codecs.
var (
	Codec  = newMELPe() // MELPe
	TSVCIS = newTSVCIS()
)

func newMELPe() *store.Codec {
	return &store.Codec{
		Name: "MELPe", Magic: "#!MELPE\n", Extension: ".melp",
		ClockRate: 8000, SlotTicks: slotTicks, Unsent: store.Silence, Types: types, Patterns: patterns, Widen: widen,
		Encodings: []store.Encoding{
			variant{name: "MELP"}.encoding(allRates),
			variant{name: "MELP2400", fixed: Rate2400}.encoding(""),
			variant{name: "MELP1200", fixed: Rate1200}.encoding(""),
			variant{name: "MELP600", fixed: Rate600}.encoding(""),
		},
	}
}

func newTSVCIS() *store.Codec {
	c := &store.Codec{
		Name: "TSVCIS", Magic: "#!TSVCIS\n", Extension: ".tsvcis",
		ClockRate: 8000, SlotTicks: slotTicks, Unsent: store.Silence, Types: types, Patterns: patterns, Widen: widen,
		Encodings: []store.Encoding{variant{name: "TSVCIS", tsvcis: true}.encoding(allRates)},
	}
	c.Types[Augmented] = store.TypeInfo{Name: "augmented", Size: baseSize + 1, Slots: 1, Counted: true}
	return c
}

// NewReader reads a MELPe or a TSVCIS file; [store.Reader.Codec] says which.
func NewReader(r io.Reader) (*store.Reader, error) { return store.NewReader(r, Codec, TSVCIS) }

// NewWriter writes a MELPe file. For TSVCIS use [store.NewWriter].
func NewWriter(w io.Writer) *store.Writer { return store.NewWriter(w, Codec) }

// Split returns the two parts of an [Augmented] frame: its 2400 bit/s MELPe
// frame and its 1 to 255 octets of TSVCIS parameters. Both point into f. Any
// other frame is returned as it is, with no parameters.
func Split(f store.Frame) (base store.Frame, params []byte) {
	if f.Type != Augmented || len(f.Data) <= baseSize {
		return f, nil
	}
	return store.Frame{Type: Rate2400, Data: f.Data[:baseSize]}, f.Data[baseSize+1:]
}

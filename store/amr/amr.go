// Package amr describes AMR and AMR-WB as RFC 4867 carries and stores them, in one channel.
//
// [NewReader] gives the frames of a file of either codec. To write one, give [Codec]
// or [WB] to [store.NewWriter]. The type of a frame is not its index:
// [store.Codec.Header] returns the octet of section 5.3 for it, and [store.Codec.TypeOf]
// the type of such an octet. For RTP, the one encoding of each codec makes a
// [store.Unpacker] and a [store.Packer], which are bandwidth-efficient unless the
// parameters have "octet-align=1".
package amr

import (
	"io"

	"github.com/vocfile/vocfile/store"
)

// The codecs. A lost frame is stored as RFC 4867 section 5.3 asks, and with its quality bit clear.
var (
	Codec = narrow.codec()
	WB    = wide.codec()
)

// NewReader reads a file of either codec; [store.Reader.Codec] says which.
func NewReader(r io.Reader) (*store.Reader, error) { return store.NewReader(r, Codec, WB) }

// mode is what an index of RFC 4867, its FT, stands for.
type mode struct {
	name string // empty if the index is reserved
	bits int
}

type member struct {
	name, extension string
	clockRate       int
	modes           [16]mode
	noise, lost     byte // indexes
}

const noData = 15

// The sizes are from RFC 4867 section 3.6, and for AMR-WB from 3GPP TS 26.201.
var (
	narrow = &member{name: "AMR", extension: ".amr", clockRate: 8000, noise: 8, lost: noData, modes: [16]mode{
		{"4.75 kbit/s", 95}, {"5.15 kbit/s", 103}, {"5.9 kbit/s", 118}, {"6.7 kbit/s", 134},
		{"7.4 kbit/s", 148}, {"7.95 kbit/s", 159}, {"10.2 kbit/s", 204}, {"12.2 kbit/s", 244},
		{"comfort noise", 39}, noData: {"no data", 0},
	}}
	wide = &member{name: "AMR-WB", extension: ".awb", clockRate: 16000, noise: 9, lost: 14, modes: [16]mode{
		{"6.6 kbit/s", 132}, {"8.85 kbit/s", 177}, {"12.65 kbit/s", 253}, {"14.25 kbit/s", 285},
		{"15.85 kbit/s", 317}, {"18.25 kbit/s", 365}, {"19.85 kbit/s", 397}, {"23.05 kbit/s", 461}, {"23.85 kbit/s", 477},
		{"comfort noise", 40}, 14: {"speech lost", 0}, noData: {"no data", 0},
	}}
)

// entry is the index of a frame and then its quality bit, as a table of contents has them.
type entry byte

const entries = 32

func (e entry) index() byte  { return byte(e >> 1) }
func (e entry) isGood() bool { return e&1 != 0 }

// firstType is the frame type of entry 0. The two entries that every codec has keep their own types.
const firstType = 8

func (m *member) typeOf(e entry) store.FrameType {
	switch {
	case e.index() == noData && e.isGood():
		return store.Silence
	case e.index() == m.lost && !e.isGood():
		return store.Erasure
	}
	return firstType + store.FrameType(e)
}

func (m *member) entryOf(t store.FrameType) entry {
	switch t {
	case store.Silence:
		return noData<<1 | 1
	case store.Erasure:
		return entry(m.lost << 1)
	}
	return entry(t - firstType)
}

func (m *member) codec() *store.Codec {
	c := &store.Codec{
		Name: m.name, Magic: "#!" + m.name + "\n", Extension: m.extension,
		ClockRate: m.clockRate, SlotTicks: m.clockRate / 50, Unsent: store.Silence,
		MoreTypes: make([]store.TypeInfo, entries), Headers: make([]byte, firstType+entries),
		Marks: []store.Mark{{Name: "damaged", On: m.isDamaged}},
	}
	c.Types[store.Silence] = store.TypeInfo{Name: "no data", Slots: 1}
	c.Types[store.Erasure] = store.TypeInfo{Name: "erasure", Slots: 1}
	for e := range entry(entries) {
		t := m.typeOf(e)
		c.Headers[t] = byte(e) << 2
		if t >= firstType {
			c.MoreTypes[t-firstType] = m.describe(e)
		}
	}
	c.Encodings = []store.Encoding{{
		Name: m.name, DefaultFrames: 1, MaxFrames: maxFrames,
		Framed: true, Distinct: true, MarksSpeech: true, Guesses: []string{"octet-align=0", "octet-align=1"},
		NewUnpacker: func(params string) (store.Unpacker, error) { return m.newFormat(params) },
		NewPacker:   func(params string) (store.Packer, error) { return m.newFormat(params) },
	}}
	return c
}

func (m *member) isDamaged(f store.Frame) bool {
	return len(f.Data) > 0 && !m.entryOf(f.Type).isGood()
}

func (m *member) describe(e entry) store.TypeInfo {
	mode := m.modes[e.index()]
	if mode.name == "" {
		return store.TypeInfo{}
	}
	size := (mode.bits + 7) / 8
	info := store.TypeInfo{Name: mode.name, Size: size, Slots: 1, Noise: e.index() == m.noise, Spare: 1<<(8*size-mode.bits) - 1}
	if !e.isGood() {
		info.Name += ", damaged"
	}
	return info
}

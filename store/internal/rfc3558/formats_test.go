package rfc3558

import (
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

var withAllFormats = Member{Encoding: "X", ClockRate: 8000, Compact: true, Legacy: true}.Codec()

func storedForm(p store.Payload) (stored []kit.Frame) {
	for _, f := range p.Frames {
		stored = append(stored, withAllFormats.Append(nil, f))
	}
	return stored
}

func TestBundlesOfAnIndependentSenderBothWays(t *testing.T) {
	rng := kit.Rand(1)
	for _, c := range []struct {
		format format
		pack   kit.Pack
	}{{bundled{codec: withAllFormats}, kit.Bundled}, {legacy{codec: withAllFormats}, kit.Legacy}} {
		for count := 1; count <= 32; count++ {
			frames := kit.SMV.Random(rng, count, 0, 1, 2, 3, 4)
			interleave := rng.IntN(8)
			index := rng.IntN(interleave + 1)
			wire := c.pack(frames, interleave, index)
			var p store.Payload
			if err := c.format.Unpack(&p, wire, 0); err != nil || p.Interleave != interleave || p.Index != index {
				t.Fatalf("% x is %d of %d, %v", wire, p.Index, p.Interleave, err)
			}
			kit.Same(t, kit.SMV.File(storedForm(p)), kit.SMV.File(frames))
			again, _ := c.format.Append(nil, p)
			kit.Same(t, again, wire)
		}
	}
}

// The timeline has room for only 32 frames of each packet in a group.
func TestALegacyPacketHasOver32FramesOnlyWithoutInterleaving(t *testing.T) {
	frames := kit.Repeat(kit.Frame{0}, 33)
	for interleave := range 2 {
		err := legacy{codec: withAllFormats}.Unpack(new(store.Payload), kit.Legacy(frames, interleave, 0), 0)
		if (err == nil) != (interleave == 0) {
			t.Errorf("interleave length %d: %v", interleave, err)
		}
	}
}

func TestALegacyErasureIsType14(t *testing.T) {
	wire, _ := legacy{}.Append(nil, store.Payload{Frames: []store.Frame{{Type: store.Erasure}, {Type: store.Silence}}})
	kit.Same(t, wire, []byte{0, 0x80 + 14, 0})
}

// RFC 3558 section 4.2.
func TestTheSizeOfAHeaderFreePayloadGivesItsType(t *testing.T) {
	types := map[int]store.FrameType{0: store.Silence, 2: Eighth, 5: Quarter, 10: Half, 22: Full}
	for size := range 30 {
		var p store.Payload
		err := newHeaderFree(withAllFormats).Unpack(&p, make([]byte, size), 0)
		want, isValid := types[size]
		if (err == nil) != isValid || isValid && p.Frames[0].Type != want {
			t.Errorf("%d octets: %v, %v", size, p.Frames, err)
		}
	}
}

// RFC 4788 section 6.1, and for the modes RFC 5188 section 9.1.3.
func TestTheRateOfTheCompactFormat(t *testing.T) {
	const refused = store.Erasure
	for _, c := range []struct {
		params   string
		hasModes bool
		want     store.FrameType
	}{
		{"", false, Half},
		{"fixedrate=1", false, Full},
		{"fixedrate=0.25", false, refused},
		{"sendmode=4", false, Half},
		{"sendmode=4", true, Full},
		{"sendmode=7; fixedrate=1", true, Half},
		{"sendmode=0; fixedrate=1", true, Full},
		{"sendmode=3", true, refused},
		{"mode-set-recv=4", true, Full},
		{"mode-set-recv=4; fixedrate=0.5", true, Half},
	} {
		got := refused
		var p store.Payload
		f, err := newCompact(withAllFormats, c.params, c.hasModes)
		if err == nil && f.Unpack(&p, make([]byte, 110), 0) == nil { // whole frames at both rates
			got = p.Frames[0].Type
		}
		if got != c.want {
			t.Errorf("%+v: type %d, %v", c, got, err)
		}
	}
}

func TestACompactPackerKeepsToOneRate(t *testing.T) {
	unstated, _ := newCompact(withAllFormats, "", false)
	if err := unstated.Survey(store.Frame{Type: Full}); err != nil || unstated.Params() != "fixedrate=1" {
		t.Errorf("%q, %v", unstated.Params(), err)
	}
	if unstated.Survey(store.Frame{Type: Half}) == nil {
		t.Error("a second rate is taken")
	}
	stated, _ := newCompact(withAllFormats, "fixedrate=0.5", false)
	if stated.Survey(store.Frame{Type: Full}) == nil {
		t.Error("a rate other than the stated one is taken")
	}
}

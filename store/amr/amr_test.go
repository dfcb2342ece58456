package amr_test

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/amr"
)

func unpack(t *testing.T, c *store.Codec, params string, wire []byte) (p store.Payload, err error) {
	t.Helper()
	u, err := c.Encodings[0].NewUnpacker(params)
	if err != nil {
		t.Fatal(err)
	}
	err = u.Unpack(&p, wire, 0)
	return p, err
}

func newPacker(t *testing.T, c *store.Codec, params string) store.Packer {
	t.Helper()
	packer, err := c.Encodings[0].NewPacker(params)
	if err != nil {
		t.Fatal(err)
	}
	return packer
}

// frameOf returns a frame of AMR with a header of RFC 4867 section 5.3.
func frameOf(header byte) store.Frame {
	return store.Frame{Type: amr.Codec.TypeOf(header), Data: make([]byte, kit.AMR.Sizes[header])}
}

var modes = []struct {
	name   string
	codec  *store.Codec
	sender *kit.Codec
	params string
	pack   kit.Pack
}{
	{"AMR", amr.Codec, kit.AMR, "", kit.AMR.BandwidthEfficient},
	{"AMR in octets", amr.Codec, kit.AMR, "octet-align=1", kit.OctetAligned},
	{"AMR-WB", amr.WB, kit.AMRWB, "", kit.AMRWB.BandwidthEfficient},
	{"AMR-WB in octets", amr.WB, kit.AMRWB, "octet-align=1", kit.OctetAligned},
}

func TestPayloadsOfAnIndependentSenderBothWays(t *testing.T) {
	for _, m := range modes {
		t.Run(m.name, func(t *testing.T) {
			rng := kit.Rand(1)
			headers := append(slices.Sorted(maps.Keys(m.sender.Sizes)), 0x7c)
			for range 100 {
				frames := m.sender.Random(rng, 1+rng.IntN(6), headers...)
				wire := m.pack(frames, 0, 0)
				p, err := unpack(t, m.codec, m.params, wire)
				if err != nil {
					t.Fatalf("% x: %v", wire, err)
				}
				file := []byte(m.codec.Magic)
				for _, f := range p.Frames {
					file = m.codec.Append(file, f)
				}
				kit.Same(t, file, m.sender.File(frames))
				again, _ := newPacker(t, m.codec, m.params).Append(nil, p)
				kit.Same(t, again, wire)
			}
		})
	}
}

// RFC 4867 section 4.5.1 has a receiver discard a packet whose length is not that of its table of contents.
func TestAPayloadOfAnotherLengthIsInvalid(t *testing.T) {
	for _, m := range modes {
		wire := m.pack(m.sender.Random(kit.Rand(1), 2, 0x04), 0, 0)
		for _, wrong := range [][]byte{wire[:len(wire)-1], append(wire, 0)} {
			if _, err := unpack(t, m.codec, m.params, wrong); !errors.Is(err, store.ErrInvalidPayload) {
				t.Errorf("%s, %d octets for %d: %v", m.name, len(wrong), len(wire), err)
			}
		}
	}
}

func TestAPacketHasAtMost250Frames(t *testing.T) {
	for _, count := range []int{250, 251} {
		_, err := unpack(t, amr.Codec, "octet-align=1", kit.OctetAligned(kit.Repeat(kit.Frame{0x7c}, count), 0, 0))
		if (err == nil) != (count == 250) {
			t.Errorf("%d frames: %v", count, err)
		}
	}
}

func TestDamageAndPaddingThatIsSetAreUnusual(t *testing.T) {
	for _, c := range []struct {
		name, wire string
		unusual    bool
	}{
		{"comfort noise", "f4 7f ffffffff 80", false},
		{"with a bit of padding", "f4 7f ffffffff 81", true},
		{"without its quality bit", "f4 3f ffffffff 80", true},
		{"a lost frame", "f7 80", false},
	} {
		p, err := unpack(t, amr.Codec, "", kit.Hex("%s", c.wire))
		if err != nil || p.Unusual != c.unusual {
			t.Errorf("%s: unusual %v, %v", c.name, p.Unusual, err)
		}
	}
}

func TestOnlyAFrameWithOctetsIsMarkedAsDamaged(t *testing.T) {
	for header, want := range map[byte]bool{0x3c: false, 0x38: true, 0x40: true, 0x78: false, 0x7c: false} {
		if got := amr.Codec.Marks[0].On(frameOf(header)); got != want {
			t.Errorf("%#x: %v", header, got)
		}
	}
}

func TestModeSetBindsOnlySpeech(t *testing.T) {
	packer := newPacker(t, amr.Codec, "mode-set=0,2")
	for index, allowed := range map[byte]bool{0: true, 1: false, 2: true, 7: false, 8: true} {
		if err := packer.Survey(frameOf(index<<3 | 4)); (err == nil) != allowed {
			t.Errorf("index %d: %v", index, err)
		}
	}
}

func TestATalkspurtBeginsItsOwnPacket(t *testing.T) {
	speech, noise := frameOf(0x3c), frameOf(0x44)
	packer := newPacker(t, amr.Codec, "")
	if packer.Joins([]store.Frame{speech, noise}, speech, 5) {
		t.Error("speech follows comfort noise")
	}
	if !packer.Joins([]store.Frame{speech}, noise, 5) || !packer.Joins([]store.Frame{noise}, noise, 5) {
		t.Error("comfort noise is sent alone")
	}
}

func TestParameters(t *testing.T) {
	for _, c := range []struct {
		params             string
		taken, unsupported bool
	}{
		{"crc=0; robust-sorting=0; channels=1; max-red=0", true, false},
		{"octet-align=2", false, false},
		{"octet-align=1; crc=1", false, true},
		{"channels=2", false, true},
	} {
		_, err := amr.WB.Encodings[0].NewUnpacker(c.params)
		if (err == nil) != c.taken || errors.Is(err, store.ErrUnsupported) != c.unsupported {
			t.Errorf("%s: %v", c.params, err)
		}
	}
}

// The headers are those of vocfile(5).
func TestFilesTellALossFromAPause(t *testing.T) {
	for _, file := range []string{"#!AMR\n\x78\x7c", "#!AMR-WB\n\x70\x7c"} {
		r, err := amr.NewReader(strings.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		for _, want := range []store.FrameType{store.Erasure, store.Silence} {
			if f, err := r.Next(); err != nil || f.Type != want {
				t.Errorf("%q: type %d, want %d; %v", file, f.Type, want, err)
			}
		}
	}
}

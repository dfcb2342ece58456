package melpe_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/melpe"
)

// The types of the test kit are those of vocfile(5).
const (
	noise    = byte(melpe.ComfortNoise)
	rate600  = byte(melpe.Rate600)
	rate1200 = byte(melpe.Rate1200)
	rate2400 = byte(melpe.Rate2400)
)

func framesOf(types ...byte) (frames []kit.Frame) {
	rng := kit.Rand(1)
	for _, t := range types {
		frames = append(frames, kit.MELPe.Random(rng, 1, t)...)
	}
	return frames
}

func asStored(frames []kit.Frame) (stored []store.Frame) {
	for _, f := range frames {
		stored = append(stored, store.Frame{Type: store.FrameType(f[0]), Data: f[1:]})
	}
	return stored
}

// expectFrames unpacks the payload of some frames, which the next packet follows after so many slots.
func expectFrames(t *testing.T, u store.Unpacker, frames []kit.Frame, slots int) {
	t.Helper()
	var p store.Payload
	if err := u.Unpack(&p, kit.Trailed(frames, 0, 0), 180*slots); err != nil {
		t.Fatalf("%x: %v", frames, err)
	}
	if !reflect.DeepEqual(p.Frames, asStored(frames)) {
		t.Fatalf("got %x, want %x", p.Frames, frames)
	}
}

func newUnpacker(t *testing.T, c *store.Codec, params string) store.Unpacker {
	t.Helper()
	u, err := c.Encodings[0].NewUnpacker(params)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// RFC 8130 section 3.3 and table 7.
func TestRateBitsTellEachSwitch(t *testing.T) {
	for _, c := range []*store.Codec{melpe.Codec, melpe.TSVCIS} {
		u := newUnpacker(t, c, "bitrate=2400,1200,600")
		for _, types := range [][]byte{{rate2400, rate2400}, {rate600}, {rate1200, noise}, {noise}, {rate2400}, {rate600, rate600, noise}} {
			expectFrames(t, u, kit.WithRateBits(framesOf(types...)), 0)
		}
	}
}

func TestWithoutRateBitsTheClockTellsTheRate(t *testing.T) {
	u := newUnpacker(t, melpe.Codec, "bitrate=2400,600")
	expectFrames(t, u, framesOf(rate2400), 0) // the first that is listed
	expectFrames(t, u, framesOf(rate600, rate600), 8)
	expectFrames(t, u, framesOf(rate600), 0) // as before
	expectFrames(t, u, framesOf(rate2400, rate2400, noise), 3)
}

func TestAGapOfThreeSlotsIsNoSwitchWhereRateBitsAreSet(t *testing.T) {
	u := newUnpacker(t, melpe.Codec, "bitrate=2400,600")
	expectFrames(t, u, kit.WithRateBits(framesOf(rate600)), 4)
	expectFrames(t, u, framesOf(rate2400), 4)
}

func TestTheClockDecidesAPayloadOf77Octets(t *testing.T) {
	for _, params := range []string{"bitrate=2400,1200", "bitrate=1200,2400"} {
		expectFrames(t, newUnpacker(t, melpe.Codec, params), kit.MELPe.Random(kit.Rand(1), 7, rate1200), 21)
		expectFrames(t, newUnpacker(t, melpe.Codec, params), kit.MELPe.Random(kit.Rand(1), 11, rate2400), 11)
	}
}

// RFC 8817 section 3.2 has a short trailer for 15 to 77 octets, and a long one for the others.
func TestEveryCountOfParametersBothWays(t *testing.T) {
	u := newUnpacker(t, melpe.TSVCIS, "")
	for count := 1; count <= 255; count++ {
		f := slices.Concat(kit.Frame{6}, framesOf(rate2400)[0][1:], []byte{byte(count)}, kit.Bytes(kit.Rand(1), count))
		frames := []kit.Frame{f, f}
		expectFrames(t, u, frames, 2)
		packer, err := survey(melpe.TSVCIS, "", frames)
		if err != nil {
			t.Fatal(err)
		}
		wire, _ := packer.Append(nil, store.Payload{Frames: asStored(frames)})
		kit.Same(t, wire, kit.Trailed(frames, 0, 0))
		if isStated := packer.Params() == fmt.Sprint("tcmax=", count); isStated != (count > 35) {
			t.Fatalf("%d octets have the parameters %q", count, packer.Params())
		}
	}
}

func survey(c *store.Codec, params string, frames []kit.Frame) (store.Packer, error) {
	packer, err := c.Encodings[0].NewPacker(params)
	if err != nil {
		return nil, err
	}
	for _, f := range asStored(frames) {
		if err := packer.Survey(f); err != nil {
			return nil, err
		}
	}
	return packer, nil
}

func TestAPackerSetsRateBitsOnlyWhereRatesSwitch(t *testing.T) {
	slow := framesOf(rate1200, noise)
	for _, c := range []struct {
		surveyed     []kit.Frame
		stored, sent []kit.Frame
		params       string
	}{
		{slow, kit.WithRateBits(slow), slow, "bitrate=1200"},
		{framesOf(rate1200, rate2400), slow, kit.WithRateBits(slow), "bitrate=1200,2400"},
	} {
		packer, err := survey(melpe.Codec, "", c.surveyed)
		if err != nil {
			t.Fatal(err)
		}
		wire, changed := packer.Append(nil, store.Payload{Frames: asStored(c.stored)})
		kit.Same(t, wire, kit.Plain(c.sent, 0, 0))
		if changed != 2 || packer.Params() != c.params {
			t.Errorf("%d frames changed under %q, want 2 under %q", changed, packer.Params(), c.params)
		}
	}
}

func TestAPackerKeepsToWhatIsStated(t *testing.T) {
	augmented := []kit.Frame{kit.Frame("\x06sevenoc\x03abc")}
	for _, c := range []struct {
		params string
		frames []kit.Frame
		taken  bool
	}{
		{"bitrate=600", framesOf(rate600, noise), true},
		{"bitrate=600", framesOf(rate2400), false},
		{"tcmax=3", augmented, true},
		{"tcmax=2", augmented, false},
		{"tcmax=0", nil, false},
		{"tcmax=256", nil, false},
	} {
		if _, err := survey(melpe.TSVCIS, c.params, c.frames); (err == nil) != c.taken {
			t.Errorf("%s: %v", c.params, err)
		}
	}
}

func TestAPacketHasOneRateAndEndsWithComfortNoise(t *testing.T) {
	packer, _ := survey(melpe.Codec, "", nil)
	for pair, want := range map[[2]byte]bool{
		{rate600, rate600}: true, {rate1200, noise}: true,
		{rate600, rate2400}: false, {noise, rate2400}: false, {noise, noise}: false,
	} {
		frames := asStored(framesOf(pair[:]...))
		if got := packer.Joins(frames[:1], frames[1], 4); got != want {
			t.Errorf("type %d after %d: %v", pair[1], pair[0], got)
		}
	}
}

func TestAWiderFormatHasTheRatesOfBoth(t *testing.T) {
	in := func(encoding, params string) store.Description {
		return store.Description{Encoding: encoding, Params: params}
	}
	for _, c := range []struct{ format, other, want store.Description }{
		{in("MELP", ""), in("MELP2400", ""), in("MELP", "")},
		{in("MELP1200", ""), in("MELP", ""), in("MELP", "bitrate=1200,2400")},
		{in("TSVCIS", "bitrate=600,2400"), in("TSVCIS", "bitrate=1200,600"), in("TSVCIS", "bitrate=600,2400,1200")},
	} {
		if got := melpe.Codec.Widen(c.format, c.other); got != c.want {
			t.Errorf("%v with %v is %v, want %v", c.format, c.other, got, c.want)
		}
	}
}

func TestPayloadsThatBreakTheRulesOfTSVCIS(t *testing.T) {
	const fast, slow = "01020304050607", "0102030405060708090a 81"
	for _, c := range []struct{ name, wire string }{
		{"a count of zero", fast + "00ff"},
		{"a count beyond the payload", fast + "abcd 03ff"},
		{"half a long trailer", "ff"},
		{"parameters after another rate", slow + "ab 01ff"},
		{"comfort noise before speech", "55a5" + fast},
		{"two rates", slow + fast},
	} {
		err := newUnpacker(t, melpe.TSVCIS, "bitrate=2400,1200").Unpack(new(store.Payload), kit.Hex("%s", c.wire), 0)
		if !errors.Is(err, store.ErrInvalidPayload) {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

func TestTheSyncBitAlternatesWithinOneRate(t *testing.T) {
	for _, c := range []struct {
		previous, next string
		applies, holds bool
	}{
		{"04 00000000000000", "04 00000000000020", true, true}, // B_54, RFC 8130 table 1
		{"04 00000000000020", "04 ffffffffffff3f", true, false},
		{"06 00000000000020 01aa", "04 00000000000000", true, true},
		{"03 0100000000000000000000", "03 0000000000000000000000", true, true}, // B_01, table 2
		{"03 0100000000000000000000", "04 00000000000000", false, false},
		{"05", "04 00000000000000", false, false},
	} {
		frames := asStored([]kit.Frame{kit.Hex("%s", c.previous), kit.Hex("%s", c.next)})
		if applies, holds := melpe.TSVCIS.Patterns[0].Test(frames[0], frames[1]); applies != c.applies || holds != c.holds {
			t.Errorf("%+v: applies %v, holds %v", c, applies, holds)
		}
	}
}

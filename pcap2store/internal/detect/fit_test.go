package detect

import (
	"slices"
	"testing"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func format(t *testing.T, encoding, params string) *convert.Format {
	t.Helper()
	f, err := convert.ParseFormat(encoding, params)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// fullRate returns packets of EVRC0 with 22 octets and 160 ticks each.
func fullRate(n int) []Packet {
	return sampleOf(kit.Sender{Codec: kit.EVRC}.Send(kit.EVRC.Random(kit.Rand(1), n, 4)))
}

func withStep(sample []Packet, ticks uint32) []Packet {
	for i := range sample {
		sample[i].Timestamp = uint32(i) * ticks
	}
	return sample
}

func TestEveryFormatFitsWhatItsSenderSends(t *testing.T) {
	for _, w := range kit.WireFormats {
		for _, interleave := range []int{0, 2} {
			sample := sampleOf(w.Sender(2, interleave).Send(w.Frames(kit.Rand(1), 120)))
			fit := Measure(format(t, w.Encoding, w.Params), sample)
			hasDamagedFrames := w.Codec == kit.AMR || w.Codec == kit.AMRWB // the kit sends so many that they are unusual
			if fit.Valid != fit.Packets || !fit.InTime() || fit.Close() == hasDamagedFrames {
				t.Errorf("%s %s, interleaved by %d: %+v", w.Encoding, w.Params, interleave, fit)
			}
		}
	}
}

func TestHowManyPayloadsMayBeInvalid(t *testing.T) {
	for _, c := range []struct {
		invalid      int
		holds, close bool
	}{{10, true, true}, {11, true, false}, {50, true, false}, {51, false, false}} {
		sample := fullRate(100)
		for i := range c.invalid {
			sample[i].Payload = make([]byte, 7)
		}
		fit := Measure(format(t, "EVRC0", ""), sample)
		if fit.Valid != 100-c.invalid || fit.Holds() != c.holds || fit.Close() != c.close {
			t.Errorf("%d in 100: %+v", c.invalid, fit)
		}
	}
}

func TestEmptyPayloadsSayNothing(t *testing.T) {
	fit := Measure(format(t, "EVRC0", ""), make([]Packet, 9))
	if fit.Packets != 0 || !fit.Holds() || fit.Close() {
		t.Errorf("%+v", fit)
	}
}

func TestAFormatHoldsUnlessClockAndStructureAreBothAgainstIt(t *testing.T) {
	f := format(t, "EVRC0", "")
	for ticks, inTime := range map[uint32]bool{80: false, 160: true, 170: true, 200: false, 320: false} {
		sample := withStep(fullRate(50), ticks)
		if fit := Measure(f, sample); fit.InTime() != inTime || !fit.Holds() {
			t.Errorf("%d ticks: %+v", ticks, fit)
		}
		for _, p := range sample {
			p.Payload[21] |= 1
		}
		if fit := Measure(f, sample); fit.Holds() != inTime {
			t.Errorf("%d ticks, and spare bits set: %+v", ticks, fit)
		}
	}
}

func TestPausesAndLossAreInTime(t *testing.T) {
	marked := withStep(fullRate(50), 1600)
	lossy := withStep(fullRate(50), 320)
	for i := range 50 {
		marked[i].Marker = true
		lossy[i].Seq = 2 * i
	}
	for name, sample := range map[string][]Packet{"pauses": marked, "loss": lossy} {
		if fit := Measure(format(t, "EVRC0", ""), sample); !fit.InTime() {
			t.Errorf("%s: %+v", name, fit)
		}
	}
}

func TestOnlyTheClockJudgesG711(t *testing.T) {
	for name, c := range map[string]struct {
		size              int
		tooLong, tooShort bool
	}{
		"20 ms":                {160, false, false},
		"with a tag of SRTP":   {164, true, false},
		"as short as in G.729": {20, false, true},
	} {
		sample := fullRate(50)
		for i := range sample {
			sample[i].Payload = make([]byte, c.size)
		}
		fit := Measure(format(t, "PCMU", ""), sample)
		if fit.IsTooLong() != c.tooLong || fit.IsTooShort() != c.tooShort || fit.Holds() == c.tooLong {
			t.Errorf("%s: %+v", name, fit)
		}
	}
}

func TestReadAlike(t *testing.T) {
	quarterRate := Packet{Payload: make([]byte, 5)} // which SMV has, and EVRC lacks
	for name, c := range map[string]struct {
		other  string
		sample []Packet
		want   bool
	}{
		"the same frames":   {"SMV0", fullRate(9), true},
		"invalid in both":   {"SMV0", []Packet{{Payload: make([]byte, 7)}}, true},
		"valid only in one": {"SMV0", append(fullRate(9), quarterRate), false},
		"other frames":      {"G729", []Packet{{Payload: make([]byte, 10)}}, false},
	} {
		if ReadAlike(format(t, "EVRC0", ""), format(t, c.other, ""), c.sample) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}

func TestCorrectFindsTheAlignmentOfAMR(t *testing.T) {
	aligned := sampleOf(kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Spoken()))
	if f := Correct(format(t, "AMR", ""), aligned); f == nil || f.Params() != "octet-align=1" {
		t.Errorf("the wrong one was stated: %v", f)
	}
	if f := Correct(format(t, "AMR", "octet-align=1"), aligned); f != nil {
		t.Errorf("the right one was stated: %v", f)
	}
	if f := Correct(format(t, "AMR", ""), fullRate(50)); f != nil {
		t.Errorf("neither fits: %v", f)
	}
	if f := Correct(format(t, "EVRC0", ""), aligned); f != nil {
		t.Errorf("another codec was stated: %v", f)
	}
}

// RFC 3551 tables 4 and 5.
func TestStaticPayloadTypes(t *testing.T) {
	unassigned := []uint8{1, 2, 19, 20, 21, 22, 23, 24, 27, 29, 30}
	for pt := range uint8(255) {
		isAssigned := pt <= 34 && !slices.Contains(unassigned, pt)
		if (StaticName(pt) != "") != isAssigned || (StaticClock(pt) != 0) != isAssigned {
			t.Errorf("%d is %q at %d Hz", pt, StaticName(pt), StaticClock(pt))
		}
	}
	for pt, want := range map[uint8]staticType{
		0: {"PCMU", 8000}, 6: {"DVI4", 16000}, 8: {"PCMA", 8000}, 9: {"G722", 8000}, 11: {"L16", 44100},
		13: {"CN", 8000}, 14: {"MPA", 90000}, 18: {"G729", 8000}, 34: {"H263", 90000},
	} {
		if got := (staticType{StaticName(pt), StaticClock(pt)}); got != want {
			t.Errorf("%d is %v, want %v", pt, got, want)
		}
	}
}

package report

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
)

func after(seconds float64) time.Time { return noon.Add(time.Duration(seconds * float64(time.Second))) }

func TestTheGravestEventsComeInOrderOfTime(t *testing.T) {
	events := []Event{
		{Kind: Loss, At: after(5), Length: 20 * time.Millisecond, Text: "short"},
		{Kind: Stall, At: after(4), Length: time.Second, Text: "stall"},
		{Kind: CodecChange, At: after(3), Text: "codec"},
		{Kind: KeyPress, At: after(2), Text: "key"},
		{Kind: Loss, At: after(1), Length: 2 * time.Second, Text: "long"},
	}
	given := slices.Clone(events)
	for most, want := range []string{"", "codec", "long codec", "long codec stall", "long key codec stall", "long key codec stall short", "long key codec stall short"} {
		var got []string
		for _, e := range Gravest(events, most) {
			got = append(got, e.Text)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%d events: %q, want %q", most, got, want)
		}
	}
	if !slices.Equal(events, given) {
		t.Error("the caller's events were reordered")
	}
}

// The frames stall for half a second at 2 s, and are that much behind the clock from then on.
func TestEventsAreOnTheClock(t *testing.T) {
	r := calls.Recording{Codec: "EVRC", Start: noon, DTMF: []pcap2store.KeyPress{{AtMS: 7000}}, Timing: &convert.Timing{
		Lags:   []convert.Mark{{AtMS: 2000, MS: 500}},
		Stalls: []convert.Mark{{AtMS: 2000, MS: 500}},
		Losses: []convert.Mark{{AtMS: 1000, MS: 40}, {AtMS: 3000, MS: 60}},
	}}
	want := []Event{
		{Kind: Loss, At: after(1), Length: 40 * time.Millisecond, Text: "loss of 0.04 s"},
		{Kind: Stall, At: after(2), Length: 500 * time.Millisecond, Text: "stall of 0.5 s"},
		{Kind: Loss, At: after(3.5), Length: 60 * time.Millisecond, Text: "loss of 0.06 s"},
		{Kind: KeyPress, At: after(7), Text: "key pressed"},
	}
	got := Events(&calls.Side{Tracks: []calls.Track{{r}}})
	slices.SortFunc(got, func(a, b Event) int { return a.At.Compare(b.At) })
	if !slices.Equal(got, want) {
		t.Errorf("%+v\nwant %+v", got, want)
	}
}

func TestACodecChangesThereAndBack(t *testing.T) {
	side := calls.Side{Tracks: []calls.Track{
		{{Codec: "EVRC", Start: noon}, {Codec: "EVRC", Start: after(5)}, {Codec: "EVRC", Start: after(20)}},
		{{Codec: "PCMU", Start: after(10)}},
	}}
	want := []Event{
		{Kind: CodecChange, At: after(10), Text: "the codec changes to PCMU"},
		{Kind: CodecChange, At: after(20), Text: "the codec changes to EVRC"},
	}
	if got := Events(&side); !slices.Equal(got, want) {
		t.Errorf("%+v", got)
	}
}

func TestWhatHappenedToACopyIsNotCounted(t *testing.T) {
	stall := &convert.Timing{Stalls: []convert.Mark{{AtMS: 100, MS: 900}}}
	heard := calls.Recording{Codec: "EVRC", Start: noon, MaxJitterMS: 12.4, Timing: stall, Stats: convert.Stats{Packets: 45, Lost: 5}}
	relayed := calls.Recording{Codec: "EVRC", Start: noon, MaxJitterMS: 80, Timing: stall, Copy: true, Stats: convert.Stats{Packets: 30, Lost: 20}}
	side := calls.Side{Tracks: []calls.Track{{heard, relayed}}}
	if got := Counts(&side); got != "EVRC, 5 of 50 packets lost (10.0%), 1 stall, jitter up to 12 ms" {
		t.Error(got)
	}
	if got := Events(&side); len(got) != 1 {
		t.Errorf("%+v", got)
	}
}

func TestAFileWithoutAStreamIsNotSaidToBeWithoutLoss(t *testing.T) {
	side := calls.Side{Tracks: []calls.Track{{{Codec: "TETRA", Frames: 100}}}}
	if got := Counts(&side); got != "TETRA; nothing is known of its packets" {
		t.Error(got)
	}
}

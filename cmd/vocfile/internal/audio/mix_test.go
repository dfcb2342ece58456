package audio

import (
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func second(n int) time.Time { return epoch.Add(time.Duration(n) * time.Second) }

// callOf returns a call with one side, from one second after the epoch to another.
func callOf(codec string, from, to int) *calls.Call {
	length := 1000 * float64(to-from)
	r := calls.Recording{File: "a.evc", Codec: codec, Src: kit.A, Dst: kit.B, Start: second(from), End: second(to), DurationMS: length}
	return &calls.Call{Start: r.Start, DurationMS: length, Recordings: []calls.Recording{r}}
}

func TestAMixHearsWhatOverlapsItsTime(t *testing.T) {
	lagging := callOf("EVRC", 0, 9)
	lagging.Recordings[0].Timing = &convert.Timing{Lags: []convert.Mark{{AtMS: 1000, MS: 2000}}}
	withCutPause := callOf("EVRC", 0, 1)
	withCutPause.Recordings[0].End = second(15)
	for _, c := range []struct {
		name string
		call *calls.Call
		want bool
	}{
		{"within", callOf("EVRC", 12, 13), true},
		{"around", callOf("EVRC", 0, 30), true},
		{"over the start", callOf("EVRC", 5, 11), true},
		{"over the end", callOf("EVRC", 19, 30), true},
		{"until the start", callOf("EVRC", 5, 10), false},
		{"from the end", callOf("EVRC", 20, 30), false},
		{"late by a stall", lagging, true},
		{"late by a pause that was cut", withCutPause, true},
	} {
		m := Mix{Since: second(10), Until: second(20)}
		if m.Hears(c.call) != c.want {
			t.Errorf("%s: want %v", c.name, c.want)
		}
	}
}

func TestAMixWithoutBoundsHearsAllThatHasATime(t *testing.T) {
	var m Mix
	call := callOf("EVRC", 0, 1)
	if !m.Hears(call) {
		t.Error("a call is not heard")
	}
	call.Recordings[0].Start = time.Unix(0, 0)
	if m.Hears(call) {
		t.Error("a call without a time is heard")
	}
}

func TestAMixSpansItsCallsAtTheHighestRate(t *testing.T) {
	relayed := callOf("EVRC", 8, 40)
	relayed.Recordings[0].Copy = true
	m := Mix{Until: second(50), MaxSides: 9}
	for _, call := range []*calls.Call{callOf("EVRC", 3, 20), callOf("AMR-WB", 5, 9), callOf("EVRC", 7, 8), relayed, callOf("EVRC", 50, 60)} {
		if err := m.Add(call); err != nil {
			t.Fatal(err)
		}
	}
	if m.Calls != 3 || m.SampleRate != 16000 {
		t.Errorf("%d calls at %d Hz", m.Calls, m.SampleRate)
	}
	if !m.First.Equal(second(3)) || !m.Last.Equal(second(20)) {
		t.Errorf("from %v to %v", m.First, m.Last)
	}
}

func TestOnlySidesThatLastAtOnceCountTowardsTheLimit(t *testing.T) {
	m := Mix{MaxSides: 2}
	for n := range 10 { // each begins as the last but one ends
		if err := m.Add(callOf("EVRC", 10*n, 10*n+20)); err != nil {
			t.Fatalf("call %d: %v", n, err)
		}
	}
	if err := m.Add(callOf("EVRC", 99, 100)); err == nil {
		t.Error("a third side is taken")
	}
}

package convert_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
)

func TestTimingTellsLossFromPause(t *testing.T) {
	var timing convert.Timing
	for i := range time.Duration(convert.MaxTimingMarks + 1) {
		timing.AddLoss(i*time.Second, 20*time.Millisecond)
		timing.AddLoss(i*time.Second+20*time.Millisecond, 20*time.Millisecond)
	}
	for _, c := range []struct {
		at          time.Duration
		lost, known bool
	}{
		{0, true, true},
		{20 * time.Millisecond, true, true},
		{40 * time.Millisecond, false, true},
		{(convert.MaxTimingMarks - 1) * time.Second, true, true},
		{convert.MaxTimingMarks * time.Second, false, false},
	} {
		if lost, known := timing.WasLost(c.at); lost != c.lost || known != c.known {
			t.Errorf("at %v: lost %v, known %v", c.at, lost, known)
		}
	}
	if _, known := (*convert.Timing)(nil).WasLost(0); known {
		t.Error("a file without a line knows its losses")
	}
}

func TestLagsKeepTheirGreatStepsWithinTheBound(t *testing.T) {
	var timing convert.Timing
	lagAt := func(second time.Duration) time.Duration {
		return second*time.Millisecond + second/400*5*time.Second
	}
	for second := range time.Duration(2000) {
		timing.AddLag(second*time.Second, lagAt(second))
	}
	for second := range time.Duration(2000) {
		if off := timing.LagAt(second*time.Second) - lagAt(second); off.Abs() > 50*time.Millisecond {
			t.Fatalf("at %d s it is %v off", second, off)
		}
	}
	if len(timing.Lags) > convert.MaxTimingMarks || timing.FullAtMS != 0 {
		t.Errorf("%d lags, full at %v", len(timing.Lags), timing.FullAtMS)
	}
}

func TestTimingOfAPart(t *testing.T) {
	whole := &convert.Timing{
		Lags:     []convert.Mark{{AtMS: 500, MS: 40}, {AtMS: 1500, MS: 1040}, {AtMS: 2500, MS: 2000}},
		Losses:   []convert.Mark{{AtMS: 100, MS: 20}, {AtMS: 960, MS: 100}, {AtMS: 1980, MS: 100}},
		Stalls:   []convert.Mark{{AtMS: 1500, MS: 1000}, {AtMS: 2500, MS: 960}},
		FullAtMS: 3000,
	}
	want := &convert.Timing{
		Lags:   []convert.Mark{{AtMS: 500, MS: 1000}},
		Losses: []convert.Mark{{AtMS: 0, MS: 60}, {AtMS: 980, MS: 20}},
		Stalls: []convert.Mark{{AtMS: 500, MS: 1000}},
	}
	if got := whole.Cut(time.Second, time.Second); !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, want %+v", got, want)
	}
}

func TestForgettingMakesRoomAndKeepsWhatStillHolds(t *testing.T) {
	timing := &convert.Timing{
		Lags:     []convert.Mark{{AtMS: 100, MS: 40}, {AtMS: 500, MS: 80}, {AtMS: 1500, MS: 120}},
		Losses:   []convert.Mark{{AtMS: 900, MS: 100}, {AtMS: 990, MS: 20}},
		Stalls:   []convert.Mark{{AtMS: 500, MS: 900}, {AtMS: 1000, MS: 300}},
		FullAtMS: 700,
	}
	want := &convert.Timing{
		Lags:   []convert.Mark{{AtMS: 500, MS: 80}, {AtMS: 1500, MS: 120}},
		Losses: []convert.Mark{{AtMS: 990, MS: 20}},
		Stalls: []convert.Mark{{AtMS: 1000, MS: 300}},
	}
	timing.Forget(time.Second)
	if !reflect.DeepEqual(timing, want) {
		t.Errorf("%+v, want %+v", timing, want)
	}
}

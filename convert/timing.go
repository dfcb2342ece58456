package convert

import (
	"math"
	"slices"
	"sort"
	"time"
)

// MaxTimingMarks is how many entries each list of a Timing may have.
const MaxTimingMarks = 256

// Timing is what a storage file cannot hold of its stream's times. Its lists are in order.
type Timing struct {
	// Lags say where the frames depart from the clock. From its place on, each has how much
	// later than their place they were sent. That is negative if the sender's clock is fast.
	Lags []Mark `json:"lags,omitempty"`
	// Losses are the erasures that stand for frames which were sent. Nothing was sent in the others.
	Losses []Mark `json:"losses,omitempty"`
	// Stalls are the places where packets were awaited for longer than their frames explain.
	Stalls []Mark `json:"stalls,omitempty"`
	// FullAtMS, if not 0, is the place where a list reached MaxTimingMarks. Less is known from there on.
	FullAtMS float64 `json:"full_at_ms,omitempty"`
}

// Mark is a place in a recording and a length of time, both in milliseconds.
type Mark struct {
	AtMS float64 `json:"at_ms"`
	MS   float64 `json:"ms"`
}

// NewMark rounds to a tenth of a millisecond, which holds the slots of every codec exactly.
func NewMark(at, length time.Duration) Mark { return Mark{tenths(at), tenths(length)} }

func tenths(d time.Duration) float64 { return math.Round(float64(d)/1e5) / 10 }

func fromTenths(ms float64) time.Duration { return time.Duration(math.Round(ms*10)) * 1e5 }

// At returns its place.
func (m Mark) At() time.Duration { return fromTenths(m.AtMS) }

// Length returns its length.
func (m Mark) Length() time.Duration { return fromTenths(m.MS) }

func (t *Timing) add(list *[]Mark, m Mark) {
	if len(*list) < MaxTimingMarks {
		*list = append(*list, m)
	} else if t.FullAtMS == 0 {
		t.FullAtMS = m.AtMS
	}
}

// AddLoss notes a loss after all earlier ones, and joins it to one that it follows.
func (t *Timing) AddLoss(at, length time.Duration) {
	if n := len(t.Losses); n > 0 {
		if last := &t.Losses[n-1]; last.At()+last.Length() == at {
			last.MS = tenths(last.Length() + length)
			return
		}
	}
	t.add(&t.Losses, NewMark(at, length))
}

// AddStall notes a stall after all earlier ones.
func (t *Timing) AddStall(at, length time.Duration) { t.add(&t.Stalls, NewMark(at, length)) }

// AddLag notes a lag after all earlier ones. Where there is no room, the smallest step gives way.
func (t *Timing) AddLag(at, lag time.Duration) {
	t.Lags = append(t.Lags, NewMark(at, lag))
	if len(t.Lags) <= MaxTimingMarks {
		return
	}
	step := func(i int) float64 { return math.Abs(t.Lags[i+1].MS - t.Lags[i-1].MS) }
	smallest := 1
	for i := 2; i < MaxTimingMarks; i++ {
		if step(i) < step(smallest) {
			smallest = i
		}
	}
	if step(smallest) > 100 && t.FullAtMS == 0 {
		t.FullAtMS = tenths(at)
	}
	t.Lags = slices.Delete(t.Lags, smallest, smallest+1)
}

// latest returns the last mark at or before a place.
func latest(marks []Mark, at time.Duration) (m Mark, found bool) {
	after := sort.Search(len(marks), func(i int) bool { return marks[i].At() > at })
	if after == 0 {
		return Mark{}, false
	}
	return marks[after-1], true
}

// LagAt returns the lag at a place. t may be nil.
func (t *Timing) LagAt(at time.Duration) time.Duration {
	if t == nil {
		return 0
	}
	m, _ := latest(t.Lags, at)
	return m.Length()
}

// WasLost reports whether an erasure at a place stands for a frame that was sent, if that is known. t may be nil.
func (t *Timing) WasLost(at time.Duration) (lost, known bool) {
	if t == nil {
		return false, false
	}
	m, found := latest(t.Losses, at)
	lost = found && at < m.At()+m.Length()
	return lost, lost || t.FullAtMS == 0 || at < fromTenths(t.FullAtMS)
}

// Cut returns the timing of a part of the recording. Its lags are those beyond the lag at its start. t may be nil.
func (t *Timing) Cut(begins, length time.Duration) *Timing {
	if t == nil {
		return nil
	}
	part := new(Timing)
	within := func(m Mark) bool { return m.At() >= begins && m.At()-begins < length }
	for _, m := range t.Lags {
		if within(m) && m.At() > begins {
			part.AddLag(m.At()-begins, m.Length()-t.LagAt(begins))
		}
	}
	for _, m := range t.Losses {
		from := max(m.At()-begins, 0)
		if to := min(m.At()+m.Length()-begins, length); to > from {
			part.AddLoss(from, to-from)
		}
	}
	for _, m := range t.Stalls {
		if within(m) {
			part.AddStall(m.At()-begins, m.Length())
		}
	}
	if full := fromTenths(t.FullAtMS); full != 0 && full-begins < length {
		part.FullAtMS = max(tenths(full-begins), 0.1)
	}
	return part
}

// Forget drops the losses and stalls that end before a place, to make room in a recording that goes on for long.
func (t *Timing) Forget(before time.Duration) {
	t.Losses = slices.DeleteFunc(t.Losses, func(m Mark) bool { return m.At()+m.Length() <= before })
	t.Stalls = slices.DeleteFunc(t.Stalls, func(m Mark) bool { return m.At() < before })
	for len(t.Lags) > 1 && t.Lags[1].At() <= before {
		t.Lags = t.Lags[1:]
	}
	if fromTenths(t.FullAtMS) < before {
		t.FullAtMS = 0
	}
}

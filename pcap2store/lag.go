package pcap2store

import (
	"time"

	"github.com/vocfile/vocfile/convert"
)

const (
	// lagWindow is how much of a recording is looked at for the packet that was delayed least.
	lagWindow = time.Second
	// lagStep is the least change of lag that is noted.
	lagStep = 20 * time.Millisecond
	// leastStall is more than the packets of an interleave group lie apart.
	leastStall = 300 * time.Millisecond
	// fastest is one part in how many by which a sender's clock may be fast.
	fastest = 500
	// longestBurst is the most speech that may have been held up before a stream's first packet.
	longestBurst = 10 * time.Second
)

// lagMeter notes where a recording departs from the clock. A network can only delay packets,
// so the lag is that of those which come soonest, and a delay that is made up for is none.
type lagMeter struct {
	previous      time.Duration // the lag of the last packet
	least         time.Duration // in this window
	noted         time.Duration // the latest in the Timing
	windowStart   time.Duration
	hasSample     bool
	paused        bool // since the last packet
	isNotRealTime bool

	// hasSettled is false while each packet has come sooner than the last, as
	// it does if the first was held up. origin is the lag at which that has ended.
	hasSettled bool
	origin     time.Duration
	// departure is where the packets began to be off the latest lag, if hasDeparted.
	departure   time.Duration
	hasDeparted bool
}

// add takes the lag of a packet at some place in the recording.
func (m *lagMeter) add(t *convert.Timing, at, lag time.Duration) {
	if !m.hasSettled {
		m.settle(t, at, lag)
	}
	if m.hasSettled {
		m.measure(t, at, lag)
	}
	m.previous = lag
	m.paused = false
}

func (m *lagMeter) settle(t *convert.Timing, at, lag time.Duration) {
	const leastGain = 2 * time.Millisecond
	if at == 0 || lag < m.previous-leastGain {
		return
	}
	m.hasSettled = true
	m.windowStart = at
	m.origin = m.previous
	m.isNotRealTime = m.origin < -longestBurst
	if m.origin <= -lagStep && !m.isNotRealTime {
		m.note(t, 0, m.origin)
	}
}

func (m *lagMeter) measure(t *convert.Timing, at, lag time.Duration) {
	step := lag - m.previous
	if at >= m.windowStart+lagWindow || step >= leastStall {
		m.endWindow(t)
		m.windowStart = at
	}
	if step >= leastStall {
		if !m.paused {
			t.AddStall(at, step)
		}
		m.note(t, at, lag) // at once, since the recording may be cut before the window ends
	}
	noted := m.noted
	isOnTime := (lag - noted).Abs() < lagStep
	wasEarly := m.hasSample && m.least <= noted-lagStep
	switch {
	case wasEarly:
	case isOnTime:
		m.hasDeparted = false
	case !m.hasDeparted || lag < noted:
		m.departure = at
		m.hasDeparted = true
	}
	if !m.hasSample || lag < m.least {
		m.least = lag
	}
	m.hasSample = true
}

func lastLag(t *convert.Timing) convert.Mark {
	if len(t.Lags) == 0 {
		return convert.Mark{}
	}
	return t.Lags[len(t.Lags)-1]
}

func (m *lagMeter) endWindow(t *convert.Timing) {
	if !m.hasSample {
		return
	}
	m.hasSample = false
	at := m.windowStart
	if m.hasDeparted {
		at = m.departure
	}
	if m.least < m.origin-2*time.Second-at/fastest { // it is a replay, faster than it was spoken
		m.isNotRealTime = true
		t.Lags = nil
	}
	for m.wasMadeUpFor(t, at) {
		delayed := lastLag(t)
		t.Lags = t.Lags[:len(t.Lags)-1]
		if partStays := m.least-lastLag(t).Length() >= lagStep; partStays {
			at = delayed.At()
		}
	}
	m.note(t, at, m.least)
}

// wasMadeUpFor reports whether the latest lag was a delay, since the packets have come sooner again.
func (m *lagMeter) wasMadeUpFor(t *convert.Timing, at time.Duration) bool {
	n := len(t.Lags)
	if n == 0 {
		return false
	}
	last := t.Lags[n-1]
	before := time.Duration(0)
	if n > 1 {
		before = t.Lags[n-2].Length()
	}
	return last.Length() > before && last.Length()-m.least > lagStep/2+(at-last.At())/fastest
}

func (m *lagMeter) note(t *convert.Timing, at, lag time.Duration) {
	last := lastLag(t)
	if (lag-last.Length()).Abs() >= lagStep && !m.isNotRealTime {
		t.AddLag(max(at, last.At()), lag)
		m.hasDeparted = false
	}
	m.noted = lastLag(t).Length()
}

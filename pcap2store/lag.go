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
)

// lagMeter notes where a recording departs from the clock. A network can only delay packets,
// so the lag is that of those which come soonest, and a delay that is made up for is none.
type lagMeter struct {
	previous      time.Duration // the lag of the last packet
	least         time.Duration // in this window
	windowEnd     time.Duration
	hasSample     bool
	paused        bool // since the last packet
	isNotRealTime bool
}

// add takes the lag of a packet at some place in the recording.
func (m *lagMeter) add(t *convert.Timing, at, lag time.Duration) {
	if at >= m.windowEnd {
		m.endWindow(t)
		m.windowEnd = at + lagWindow
	}
	if step := lag - m.previous; step >= leastStall {
		m.endWindow(t)
		m.windowEnd = at + lagWindow
		if !m.paused {
			t.AddStall(at, step)
		}
	}
	if !m.hasSample || lag < m.least {
		m.least = lag
	}
	m.hasSample = true
	m.previous = lag
	m.paused = false
}

func (m *lagMeter) endWindow(t *convert.Timing) {
	if !m.hasSample {
		return
	}
	m.hasSample = false
	at := m.windowEnd - lagWindow
	if m.least < -2*time.Second-at/fastest { // it is a replay, faster than it was spoken
		m.isNotRealTime = true
	}
	if m.isNotRealTime {
		t.Lags = nil
		return
	}
	for n := len(t.Lags); n > 0; n-- {
		last := t.Lags[n-1]
		if madeUpFor := last.Length()-m.least > 2*lagStep+(at-last.At())/fastest; !madeUpFor {
			break
		}
		t.Lags = t.Lags[:n-1]
		if (m.least-t.LagAt(at)) >= lagStep && m.least > 0 { // a part of it stays
			at = last.At()
		}
	}
	if (m.least - t.LagAt(at)).Abs() >= lagStep {
		t.AddLag(at, m.least)
	}
}

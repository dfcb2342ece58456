package audio

import (
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
)

// Mix plans one channel that has calls on one clock. Set the first three fields, and add the calls, the oldest first.
type Mix struct {
	// Since and Until are the time that is asked for. Either may be zero.
	Since, Until time.Time
	// MaxSides is how many sides may last at once. Each may need a decoder.
	MaxSides int

	// First and Last are when the calls that are heard begin and end, and Calls counts them.
	First, Last time.Time
	Calls       int
	SampleRate  int

	lasting []time.Time // the ends of sides
}

// extentOf returns when a recording is heard, once it is in step with the clock.
func extentOf(r *calls.Recording) (from, to time.Time) {
	from = r.Start.Add(min(r.Timing.LagAt(0), 0))
	to = r.Start.Add(r.Duration() + r.Timing.LagAt(r.Duration()))
	if r.Ends().After(to) {
		to = r.Ends()
	}
	return from, to
}

func (m *Mix) hears(r calls.Recording) bool {
	from, to := extentOf(&r)
	isTooLate := !m.Until.IsZero() && !from.Before(m.Until)
	return r.Timed() && to.After(m.Since) && !isTooLate
}

// Hears reports whether any of a call lies in the time that is asked for.
func (m *Mix) Hears(c *calls.Call) bool { return slices.ContainsFunc(c.Recordings, m.hears) }

// Add looks at a call before any is decoded, so that what cannot be done is refused at once.
func (m *Mix) Add(c *calls.Call) error {
	heard := slices.DeleteFunc(slices.Clone(c.Recordings), func(r calls.Recording) bool { return r.Copy || !m.hears(r) })
	if len(heard) == 0 {
		return nil
	}
	if m.Calls == 0 {
		m.First = c.Start
	}
	m.Calls++
	for _, r := range heard {
		m.SampleRate = max(m.SampleRate, audioRateOf(r.Codec))
		from, to := extentOf(&r)
		if from.Before(m.First) {
			m.First = from
		}
		if to.After(m.Last) {
			m.Last = to
		}
	}
	m.lasting = slices.DeleteFunc(m.lasting, func(end time.Time) bool { return !end.After(c.Start) })
	for range min(len(heard), len(c.Sides())) {
		m.lasting = append(m.lasting, c.Start.Add(c.Duration()))
	}
	if len(m.lasting) > m.MaxSides {
		return fmt.Errorf("more than %d sides last at once", m.MaxSides)
	}
	return nil
}

// audioRateOf returns 0 for a name that no codec has.
func audioRateOf(name string) int {
	if codec := convert.CodecNamed(name); codec != nil {
		return codec.AudioRate()
	}
	return 0
}

// JoinOnClock is Join for a call whose every side must follow the clock, however long it pauses.
func JoinOnClock(j calls.Joiner, c *calls.Call) (*Call, error) {
	j.MaxGap = convert.DefaultMaxDuration
	j.InStep = true
	return Join(j, c)
}

// Part returns the call as a part of a mix that begins at some time. The mix closes the call.
func (c *Call) Part(start time.Time) *convert.Part {
	part := &convert.Part{Done: c.Close}
	for _, l := range c.Layers {
		part.Tracks = append(part.Tracks, convert.Track{File: l.File, Offset: l.Recording.Start.Sub(start)})
	}
	return part
}

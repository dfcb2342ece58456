package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
)

// mostEvents is how many of a side are named.
const mostEvents = 8

// EventKind is what an Event is.
type EventKind string

// The kinds.
const (
	Loss        EventKind = "loss"
	Stall       EventKind = "stall"
	KeyPress    EventKind = "key"
	CodecChange EventKind = "codec"
)

// Event is something that happened to a side.
type Event struct {
	Kind   EventKind
	At     time.Time
	Length time.Duration
	// Digit is that of a key, if it was kept.
	Digit string
	Text  string
}

// weight says which events are named if not all can be.
func (e Event) weight() time.Duration {
	switch e.Kind {
	case KeyPress:
		return 100 * time.Millisecond
	case CodecChange:
		return time.Hour
	}
	return e.Length
}

// Gravest returns so many of some events, in order of time.
func Gravest(events []Event, most int) []Event {
	byWeight := slices.SortedStableFunc(slices.Values(events), func(a, b Event) int { return cmp.Compare(b.weight(), a.weight()) })
	named := byWeight[:min(len(events), most)]
	slices.SortStableFunc(named, func(a, b Event) int { return a.At.Compare(b.At) })
	return named
}

// Quality returns a few lines that say, for each side of a call, what may have made it sound bad, and when.
func Quality(c *calls.Call, zone *time.Location) []string {
	from, to := Parties(c)
	head := fmt.Sprintf("call %s: %s to %s, %s from %s", c.Short, from, to, text.Clock(c.Duration()), WhenAndZone(c.Start, zone))
	if remark := Remark(c); remark != "" {
		head += "; " + remark
	}
	lines := []string{head}
	for _, side := range c.Sides() {
		events := Events(&side)
		lines = append(lines, fmt.Sprintf("  %s: %s", Side(&side), Counts(&side)))
		named := Gravest(events, mostEvents)
		for _, e := range named {
			into := max(e.At.Sub(c.Start), 0)
			lines = append(lines, fmt.Sprintf("    %s  %7s  %s", e.At.In(zone).Format(time.TimeOnly+".0"), text.Duration(into.Round(100*time.Millisecond)), e.Text))
		}
		if more := len(events) - len(named); more > 0 {
			lines = append(lines, fmt.Sprintf("    and %d more, none of them longer; --json has them all", more))
		}
	}
	return lines
}

func heard(s *calls.Side) []calls.Recording {
	all := slices.DeleteFunc(slices.Concat(s.Tracks...), func(r calls.Recording) bool { return r.Copy })
	slices.SortStableFunc(all, func(a, b calls.Recording) int { return a.Start.Compare(b.Start) })
	return all
}

// Counts words the loss, the stalls and the jitter of a side.
func Counts(s *calls.Side) string {
	all := heard(s)
	packets, lost := s.Packets()
	var jitter float64
	var stalls int
	for _, r := range all {
		jitter = max(jitter, r.MaxJitterMS)
		if r.Timing != nil {
			stalls += len(r.Timing.Stalls)
		}
	}
	if packets == 0 {
		return s.First().Codec + "; nothing is known of its packets"
	}
	share := text.Percent(100 * float64(lost) / float64(packets+lost))
	return fmt.Sprintf("%s, %d of %d packets lost (%s), %s, jitter up to %.0f ms", s.First().Codec, lost, packets+lost, share, text.Count(stalls, "stall"), jitter)
}

// Events returns all that happened to a side, on the clock and in no order.
func Events(s *calls.Side) (events []Event) {
	all := heard(s)
	for i, r := range all {
		if i > 0 && r.Codec != all[i-1].Codec {
			events = append(events, Event{Kind: CodecChange, At: r.Start, Text: "the codec changes to " + r.Codec})
		}
		for _, k := range r.DTMF {
			events = append(events, Event{Kind: KeyPress, At: r.Start.Add(k.At()), Digit: k.Digit, Text: "key " + cmp.Or(k.Digit, "pressed")})
		}
		if r.Timing == nil {
			continue
		}
		for _, m := range r.Timing.Losses {
			at := r.Start.Add(m.At() + r.Timing.LagAt(m.At()))
			events = append(events, Event{Kind: Loss, At: at, Length: m.Length(), Text: "loss of " + text.Duration(m.Length())})
		}
		for _, m := range r.Timing.Stalls {
			at := r.Start.Add(m.At() + r.Timing.LagAt(m.At()-1))
			events = append(events, Event{Kind: Stall, At: at, Length: m.Length(), Text: "stall of " + text.Duration(m.Length().Round(10*time.Millisecond))})
		}
	}
	return events
}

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

// event is something that happened to a side.
type event struct {
	at   time.Time
	text string
	// weight says which are named if not all can be.
	weight time.Duration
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
		events := eventsOf(&side)
		lines = append(lines, fmt.Sprintf("  %s: %s", Side(&side), countsOf(&side)))
		slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(b.weight, a.weight) })
		named := events[:min(len(events), mostEvents)]
		slices.SortStableFunc(named, func(a, b event) int { return a.at.Compare(b.at) })
		for _, e := range named {
			into := max(e.at.Sub(c.Start), 0)
			lines = append(lines, fmt.Sprintf("    %s  %7s  %s", e.at.In(zone).Format(time.TimeOnly+".0"), text.Duration(into.Round(100*time.Millisecond)), e.text))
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

func countsOf(s *calls.Side) string {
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

func eventsOf(s *calls.Side) (events []event) {
	const keyWeight, changeWeight = 100 * time.Millisecond, time.Hour
	all := heard(s)
	for i, r := range all {
		if i > 0 && r.Codec != all[i-1].Codec {
			events = append(events, event{r.Start, "the codec changes to " + r.Codec, changeWeight})
		}
		for _, k := range r.DTMF {
			events = append(events, event{r.Start.Add(k.At()), "key " + cmp.Or(k.Digit, "pressed"), keyWeight})
		}
		if r.Timing == nil {
			continue
		}
		for _, m := range r.Timing.Losses {
			events = append(events, event{r.Start.Add(m.At() + r.Timing.LagAt(m.At())), "loss of " + text.Duration(m.Length()), m.Length()})
		}
		for _, m := range r.Timing.Stalls {
			events = append(events, event{r.Start.Add(m.At() + r.Timing.LagAt(m.At()-1)), "stall of " + text.Duration(m.Length().Round(10*time.Millisecond)), m.Length()})
		}
	}
	return events
}

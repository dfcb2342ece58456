package page

import (
	"cmp"
	"maps"
	"math"
	"net/url"
	"strconv"
	"time"

	"github.com/vocfile/vocfile/internal/text"
)

// shortestView is how far one can zoom in.
const shortestView = time.Second

// clock is the time axis of a call or an incident, and the part of it that is in view.
type clock struct {
	// origin is when the sound begins, in the page's zone. It is zero if that is not known.
	origin time.Time
	Whole  time.Duration
	// From and Length are in view.
	From, Length time.Duration

	path   string
	values url.Values
}

// newClock takes the part in view from a request, and keeps it within the whole.
func newClock(origin time.Time, whole time.Duration, asked *url.URL) *clock {
	c := &clock{origin: origin, Whole: max(whole, time.Millisecond), path: asked.Path, values: asked.Query()}
	c.values.Del(KeyParameter)
	c.values.Del(againParameter)
	c.From, c.Length = c.within(parseSeconds(c.values.Get("from")), parseSeconds(c.values.Get("length")))
	return c
}

// parseSeconds gives 0 for all that is no positive number.
func parseSeconds(text string) time.Duration {
	const longest = 1e9
	seconds, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(seconds) {
		return 0
	}
	return time.Duration(min(max(seconds, 0), longest) * float64(time.Second))
}

func formatSeconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 3, 64) }

// within moves a view into the whole. A length of 0 is all of that.
func (c *clock) within(from, length time.Duration) (time.Duration, time.Duration) {
	const rounding = 10 * time.Millisecond
	length = max(cmp.Or(length, c.Whole), shortestView)
	if length > c.Whole-rounding {
		return 0, c.Whole
	}
	return min(max(from, 0), c.Whole-length), length
}

// zoomLink leads to another view. Its Address is empty if that would be the same.
type zoomLink struct{ ID, Label, Address string }

func (c *clock) ZoomLinks() []zoomLink {
	closer := max(c.Length/4, shortestView)
	return []zoomLink{
		{"zoom-in", "Zoom in", c.addressOf(c.From+(c.Length-closer)/2, closer)},
		{"zoom-out", "Zoom out", c.addressOf(c.From-3*c.Length/2, 4*c.Length)},
		{"earlier", "Earlier", c.addressOf(c.From-c.Length/2, c.Length)},
		{"later", "Later", c.addressOf(c.From+c.Length/2, c.Length)},
		{"whole", "All", c.addressOf(0, c.Whole)},
	}
}

func (c *clock) addressOf(from, length time.Duration) string {
	from, length = c.within(from, length)
	isSame := (from-c.From).Abs() < 2*time.Millisecond && length == c.Length
	if isSame {
		return ""
	}
	values := maps.Clone(c.values)
	values.Set("from", formatSeconds(from))
	values.Set("length", formatSeconds(length))
	return addressOf(c.path, values)
}

// percent is a place or a width in the view, as SVG takes it.
type percent float64

func (p percent) String() string { return strconv.FormatFloat(float64(p), 'f', 3, 64) + "%" }

func (c *clock) widthOf(d time.Duration) percent {
	return percent(100 * float64(d) / float64(c.Length))
}
func (c *clock) placeOf(at time.Duration) percent { return c.widthOf(at - c.From) }

// shows reports whether any of some time is in view.
func (c *clock) shows(at, length time.Duration) bool {
	return at+length >= c.From && at <= c.From+c.Length
}

// tick is a round time. A narrow screen has no room for a minor one.
type tick struct {
	X       percent
	Label   string
	IsMinor bool
}

var tickSteps = []time.Duration{
	200 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, 24 * time.Hour, 7 * 24 * time.Hour,
}

func (c *clock) Ticks() (ticks []tick) {
	const mostTicks = 8
	const lastLabelled = 94 // percent; the label stands to the right
	var step time.Duration
	for _, step = range tickSteps {
		if c.Length <= mostTicks*step {
			break
		}
	}
	wall := c.wallAt(c.From)
	for at := c.From + (step-wall%step)%step; at <= c.From+c.Length; at += step {
		t := tick{X: c.placeOf(at), IsMinor: c.wallAt(at)/step%2 == 1}
		if t.X <= lastLabelled {
			t.Label = c.label(at, step)
		}
		ticks = append(ticks, t)
	}
	return ticks
}

// wallAt returns what the clocks of the zone show at some time, counted from their 1970.
func (c *clock) wallAt(at time.Duration) time.Duration {
	if c.origin.IsZero() {
		return at
	}
	t := c.origin.Add(at)
	_, offset := t.Zone()
	return time.Duration(t.UnixNano()) + time.Duration(offset)*time.Second
}

// label words a time with no more digits than a step needs.
func (c *clock) label(at, step time.Duration) string {
	t := c.origin.Add(at)
	switch {
	case c.origin.IsZero():
		return text.Duration(at.Round(100 * time.Millisecond))
	case step < time.Second:
		return t.Format("15:04:05.0")
	case step < time.Minute:
		return t.Format("15:04:05")
	case c.wallAt(at)%(24*time.Hour) == 0:
		return t.Format("2 Jan")
	}
	return t.Format("15:04")
}

// wallClock lets the script show the time of day at the cursor. All is in seconds.
type wallClock struct {
	// Origin is what the clocks show at the start. From ChangeAt on, they show Change more.
	Origin, ChangeAt, Change float64
}

func (c *clock) Wall() wallClock {
	w := wallClock{Origin: (c.wallAt(0) % (24 * time.Hour)).Seconds()}
	_, change := c.origin.ZoneBounds()
	if !c.origin.IsZero() && !change.IsZero() {
		at := change.Sub(c.origin)
		w.ChangeAt = at.Seconds()
		w.Change = (c.wallAt(at) - c.wallAt(0) - at).Seconds()
	}
	return w
}

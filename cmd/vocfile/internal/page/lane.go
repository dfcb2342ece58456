package page

import (
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/overview"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
)

// picture shows one side, as far as it is in view.
type picture struct {
	Shapes       []shape
	Stalls, Keys []sign
}

// shape is an outline at its place.
type shape struct {
	overview.Outline
	X, Width percent
}

// sign is an event at its place.
type sign struct {
	X, Width    percent
	Digit, Text string
}

// addSound draws a track whose Offset counts from the origin of the clock. timing may be nil.
func (p *picture) addSound(c *clock, t convert.Track, timing *convert.Timing) error {
	if !c.shows(t.Offset, t.File.Duration()) {
		return nil
	}
	start := max(c.From-t.Offset, 0)
	length := c.From + c.Length - t.Offset - start
	part, begins, err := t.File.Cut(start, max(length, 1))
	if err != nil {
		return err
	}
	o, err := overview.Read(part.Frames(), part.Codec(), timing.Cut(begins, part.Duration()), nil)
	if err != nil {
		return err
	}
	// However short it is, a call must be seen.
	const narrowest = 0.25
	for _, outline := range o.Outlines() {
		p.Shapes = append(p.Shapes, shape{outline, c.placeOf(t.Offset + begins), max(c.widthOf(part.Duration()), narrowest)})
	}
	// The pauses of one layer must not hide the speech of another.
	slices.SortStableFunc(p.Shapes, func(a, b shape) int { return a.Layer - b.Layer })
	return nil
}

// addEvents draws the stalls and the keys of a side. origin is when the clock begins, as the recordings have it.
func (p *picture) addEvents(c *clock, side *calls.Side, origin time.Time) {
	const narrowest = 0.4
	for _, e := range report.Events(side) {
		at := e.At.Sub(origin)
		if !c.shows(at, e.Length) {
			continue
		}
		s := sign{X: c.placeOf(at), Width: max(c.widthOf(e.Length), narrowest), Digit: e.Digit, Text: e.Text}
		switch e.Kind {
		case report.Stall:
			p.Stalls = append(p.Stalls, s)
		case report.KeyPress:
			p.Keys = append(p.Keys, s)
		}
	}
}

// picturesOf draws each side of a call. tracks are its layers on the clock.
func picturesOf(c *clock, call *audio.Call, tracks []convert.Track, origin time.Time) ([]picture, error) {
	pictures := make([]picture, len(call.Sides))
	for i, l := range call.Layers {
		if err := pictures[l.Side].addSound(c, tracks[i], l.Recording.Timing); err != nil {
			return nil, err
		}
	}
	for i := range call.Sides {
		pictures[i].addEvents(c, &call.Sides[i], origin)
	}
	return pictures, nil
}

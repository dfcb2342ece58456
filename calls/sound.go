package calls

import (
	"fmt"
	"slices"
	"time"
)

// MaxLayers is how many layers can be heard at once. Each needs a decoder.
const MaxLayers = 16

// ErrTooManyLayers says that some sides are beyond MaxLayers.
var ErrTooManyLayers = fmt.Errorf("it has more than %d streams side by side, which cannot be heard at once", MaxLayers)

// Layer is a part of the sound of a side. It is heard from the Start of its Recording, together with the others.
type Layer struct {
	*Joined
	Track Track
	// Side is the number of its side.
	Side int
}

// Layers returns the sound of some sides, those of each in turn. A side has a layer for each
// codec, and more where its streams overlap. If there are several, their pauses are
// lengthened and shortened to follow the clock. The caller must close each, unless there is an error.
func (j Joiner) Layers(sides []Side) (layers []Layer, err error) {
	tracks := 0
	for i := range sides {
		for _, t := range sides[i].Tracks {
			tracks++
			for _, part := range t.withoutOverlaps() {
				layers = append(layers, Layer{Track: part, Side: i})
			}
		}
	}
	if len(layers) > MaxLayers {
		return nil, ErrTooManyLayers
	}
	j.setDefaults()
	inStep := len(sides) > 1 || len(layers) > tracks
	for i := range layers {
		l := &layers[i]
		replaced := sides[l.Side].nearerThan(l.Track)
		l.Joined, err = j.Join(l.Track)
		if err == nil && (inStep || len(replaced) > 0) {
			l.Joined, err = j.putInStep(l.Joined, replaced)
		}
		if err != nil {
			for _, joined := range layers[:i] {
				joined.Close()
			}
			return nil, err
		}
	}
	return layers, nil
}

// withoutOverlaps parts the streams that say different things at one time, as music does in the pause of a party on hold.
func (t Track) withoutOverlaps() (parts []Track) {
	streams := streamsOf(t)
	if len(streams) < 2 {
		return []Track{t}
	}
	conflict := func(a, b Track) bool { return a.overlap(b) > maxAstray && !a.carriesSame(b) }
	for _, line := range lineUp(streams, conflict) {
		parts = append(parts, byCodec(line)...)
	}
	return parts
}

// period is a time by the clock.
type period struct{ from, to time.Time }

func (p period) has(t time.Time) bool { return !t.Before(p.from) && t.Before(p.to) }

// nearerThan returns the times at which the side has, in another codec, what a relay has transcoded into a track.
func (s *Side) nearerThan(far Track) (periods []period) {
	for _, t := range s.Tracks {
		for i := range t {
			near := t[i : i+1]
			if near[0].Codec != far[0].Codec && slices.ContainsFunc(streamsOf(far), near.isRelayedAs) {
				periods = append(periods, period{near[0].Start, near.ends()})
			}
		}
	}
	return periods
}

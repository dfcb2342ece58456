package calls

import (
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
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
	Side  int
	muted []convert.Mark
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
	inStep := j.InStep || len(sides) > 1 || len(layers) > tracks
	for i := range layers {
		l := &layers[i]
		l.Joined, err = j.Join(l.Track)
		if err == nil && inStep {
			l.Joined, err = j.putInStep(l.Joined)
		}
		if err != nil {
			for _, joined := range layers[:i] {
				joined.Close()
			}
			return nil, err
		}
		l.muted = sides[l.Side].inOtherCodecs(l.Track, l.Recording.Start)
		l.File = l.File.Muted(l.muted)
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

// inOtherCodecs returns the times after start at which the side is heard in other codecs instead of a track:
// where it has changed codec, and where the track is what a relay has transcoded.
func (s *Side) inOtherCodecs(own Track, start time.Time) (times []convert.Mark) {
	streams := streamsOf(own)
	for _, t := range s.Tracks {
		for i := range t {
			other := t[i : i+1]
			if other[0].Codec == own[0].Codec || !other[0].Timed() {
				continue
			}
			from := other[0].Start
			to := other.ends()
			if !slices.ContainsFunc(streams, other.isRelayedAs) {
				from, to = own.gapAround(from.Add(other.span() / 2))
			}
			if to.After(from) {
				times = append(times, convert.NewMark(from.Sub(start), to.Sub(from)))
			}
		}
	}
	return times
}

// gapAround returns the time between two of its recordings that has some moment. It is empty if there is none.
func (t Track) gapAround(moment time.Time) (from, to time.Time) {
	next := slices.IndexFunc(t, func(r Recording) bool { return r.Start.After(moment) })
	if next <= 0 || t[:next].ends().After(moment) {
		return from, to
	}
	return t[:next].ends(), t[next].Start
}

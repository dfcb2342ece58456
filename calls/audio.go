package calls

import (
	"fmt"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/store"
)

// MaxChannels is how many tracks of a call go in one WAV file.
const MaxChannels = 8

// TrackOf places a file in time beside the first channel. Either origin may be nil.
func TrackOf(f *convert.File, origin, first *report.Origin) convert.Track {
	if origin == nil || first == nil {
		return convert.Track{File: f}
	}
	return convert.Track{File: f, Offset: origin.Start.Sub(first.Start)}
}

// Length returns when the last of some tracks ends.
func Length(tracks []convert.Track) (length time.Duration) {
	for _, t := range tracks {
		length = max(length, t.Offset+t.File.Duration())
	}
	return length
}

// Silence returns a channel without sound.
func Silence(c *store.Codec) convert.Track {
	f, _ := convert.Open(strings.NewReader(c.Magic)) // a magic alone is a file
	return convert.Track{File: f}
}

// CountWithin counts the frames that begin in some part of the audio of tracks.
// A length of 0 is all the rest.
func CountWithin(tracks []convert.Track, start, length time.Duration) (frames, erasures int64, err error) {
	for _, t := range tracks {
		f, from, span := t.File, start-t.Offset, length
		if from < 0 && length > 0 {
			if span += from; span <= 0 {
				continue
			}
		}
		if from > 0 || span > 0 {
			if f, _, err = f.Cut(max(from, 0), span); err != nil {
				return 0, 0, err
			}
		}
		frames, erasures = frames+f.Len(), erasures+f.Count(store.Erasure)
	}
	return frames, erasures, nil
}

// Open is a call whose directions have been joined, so that it can be drawn and heard.
type Open struct {
	*Call
	Channels []*Joined
}

// Call joins the directions of a call. The caller must call Close.
func (j Joiner) Call(c *Call) (*Open, error) {
	o, tracks := &Open{Call: c}, c.Directions()
	if len(tracks) > MaxChannels {
		return nil, fmt.Errorf("it has %d streams side by side, and at most %d can be heard at once", len(tracks), MaxChannels)
	}
	for _, t := range tracks {
		joined, err := j.Join(t)
		if err != nil {
			o.Close()
			return nil, err
		}
		o.Channels = append(o.Channels, joined)
	}
	return o, nil
}

// Close frees the files.
func (o *Open) Close() {
	for _, c := range o.Channels {
		c.Close()
	}
}

// Tracks returns the channels as they lie in time.
func (o *Open) Tracks() (tracks []convert.Track) {
	for _, c := range o.Channels {
		tracks = append(tracks, TrackOf(c.File, c.Origin, o.Channels[0].Origin))
	}
	return tracks
}

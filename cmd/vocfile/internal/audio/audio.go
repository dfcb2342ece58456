// Package audio lays out the tracks of a call for decoding.
package audio

import (
	"fmt"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// MaxChannels is how many tracks of a call go in one WAV file.
const MaxChannels = 8

// TrackOf places a file in time beside the first channel.
func TrackOf(f *convert.File, r, first *calls.Recording) convert.Track {
	if !r.HasStream() || !first.HasStream() {
		return convert.Track{File: f}
	}
	return convert.Track{File: f, Offset: r.Start.Sub(first.Start)}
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

// Call is a call whose directions have been joined, so that it can be drawn and heard.
type Call struct {
	*calls.Call
	Channels []*calls.Joined
}

// Join joins the directions of a call. The caller must call Close.
func Join(j calls.Joiner, c *calls.Call) (*Call, error) {
	tracks := c.Directions()
	if len(tracks) > MaxChannels {
		return nil, fmt.Errorf("it has %d streams side by side, and at most %d can be heard at once", len(tracks), MaxChannels)
	}
	joined := &Call{Call: c}
	for _, t := range tracks {
		channel, err := j.Join(t)
		if err != nil {
			joined.Close()
			return nil, err
		}
		joined.Channels = append(joined.Channels, channel)
	}
	return joined, nil
}

// Close frees the files.
func (c *Call) Close() {
	for _, channel := range c.Channels {
		channel.Close()
	}
}

// Tracks returns the channels as they lie in time.
func (c *Call) Tracks() (tracks []convert.Track) {
	for _, channel := range c.Channels {
		tracks = append(tracks, TrackOf(channel.File, &channel.Recording, &c.Channels[0].Recording))
	}
	return tracks
}

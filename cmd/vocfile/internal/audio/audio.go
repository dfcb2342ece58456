// Package audio lays out the tracks of a call for decoding.
package audio

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// MaxTracks is how many tracks of a call can be heard at once. Each has a decoder.
const MaxTracks = 16

// CallerFirst moves the caller to the front of a call's sides, and reports whether it is known who that is.
func CallerFirst(sides []calls.Side) bool {
	i := slices.IndexFunc(sides, func(s calls.Side) bool { return s.Role == pcap2store.Caller })
	if i < 0 {
		return false
	}
	caller := sides[i]
	copy(sides[1:i+1], sides[:i])
	sides[0] = caller
	return true
}

// Layout places files in time and on their channels. The first side is the left channel, and all
// others are the right. sides has the number of each file's side, in order.
func Layout(files []*convert.File, recordings []calls.Recording, sides []int) (tracks []convert.Track) {
	origin := recordings[0].Start
	for _, r := range recordings {
		if r.HasStream() && r.Start.Before(origin) {
			origin = r.Start
		}
	}
	for i, f := range files {
		t := convert.Track{File: f, Mixed: i > 0 && min(sides[i], 1) == min(sides[i-1], 1)}
		if recordings[i].HasStream() && !origin.IsZero() {
			t.Offset = recordings[i].Start.Sub(origin)
		}
		tracks = append(tracks, t)
	}
	return tracks
}

// IsMono reports whether all tracks are on one channel.
func IsMono(tracks []convert.Track) bool {
	return !slices.ContainsFunc(tracks[1:], func(t convert.Track) bool { return !t.Mixed })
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

// Call is a call whose sides have been joined and put in step, so that it can be drawn and heard.
type Call struct {
	*calls.Call
	// Sides has the caller first, if that is known.
	Sides []calls.Side
	// Parts has the tracks of all sides in turn, and SideOf the number of the side of each.
	Parts  []*calls.Joined
	SideOf []int
}

// Join joins the sides of a call. The caller must call Close.
func Join(j calls.Joiner, c *calls.Call) (*Call, error) {
	joined := &Call{Call: c, Sides: c.Sides()}
	CallerFirst(joined.Sides)
	j.InStep = len(joined.Sides) > 1
	for i, side := range joined.Sides {
		for _, t := range side.Tracks {
			if err := joined.add(j, t, i); err != nil {
				joined.Close()
				return nil, err
			}
		}
	}
	return joined, nil
}

func (c *Call) add(j calls.Joiner, t calls.Track, side int) error {
	if len(c.Parts) == MaxTracks {
		return ErrTooManyTracks
	}
	part, err := j.Join(t)
	if err == nil {
		c.Parts = append(c.Parts, part)
		c.SideOf = append(c.SideOf, side)
	}
	return err
}

// ErrTooManyTracks says that a call is beyond MaxTracks.
var ErrTooManyTracks = fmt.Errorf("it has more than %d streams side by side, which cannot be heard at once", MaxTracks)

// Close frees the files.
func (c *Call) Close() {
	for _, part := range c.Parts {
		part.Close()
	}
}

// Tracks returns the parts as they lie in time.
func (c *Call) Tracks() []convert.Track {
	if len(c.Parts) == 0 {
		return nil
	}
	var files []*convert.File
	var recordings []calls.Recording
	for _, part := range c.Parts {
		files = append(files, part.File)
		recordings = append(recordings, part.Recording)
	}
	return Layout(files, recordings, c.SideOf)
}

// Package audio lays out the tracks of a call for decoding.
package audio

import (
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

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

// ByChannel moves the sides of the left channel to the front.
func ByChannel(sides []calls.Side) []calls.Side {
	var left, right []calls.Side
	for i, s := range sides {
		if IsLeft(sides, i) {
			left = append(left, s)
		} else {
			right = append(right, s)
		}
	}
	return append(left, right...)
}

// IsLeft reports whether one of a call's sides is on the left channel. That has the first
// side, and all else of the same end of the call if the other end has sent too.
func IsLeft(sides []calls.Side, i int) bool {
	role := sides[0].Role
	hasOtherEnd := slices.ContainsFunc(sides, func(s calls.Side) bool { return s.Role != role })
	isSameEnd := role != "" && sides[i].Role == role
	return i == 0 || isSameEnd && hasOtherEnd
}

// Layout places files in time and on their channels. left says for each whether it is on the left one.
func Layout(files []*convert.File, recordings []calls.Recording, left []bool) (tracks []convert.Track) {
	origin := recordings[0].Start
	for _, r := range recordings {
		if r.HasStream() && r.Start.Before(origin) {
			origin = r.Start
		}
	}
	for i, f := range files {
		t := convert.Track{File: f, Mixed: i > 0 && left[i] == left[i-1]}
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
		f := t.File
		from := start - t.Offset
		span := length
		if from < 0 && length > 0 { // the track begins later than the part
			span += from
			if span <= 0 {
				continue
			}
		}
		if from > 0 || span > 0 {
			if f, _, err = f.Cut(max(from, 0), span); err != nil {
				return 0, 0, err
			}
		}
		frames += f.Len()
		erasures += f.Count(store.Erasure)
	}
	return frames, erasures, nil
}

// Call is a call whose sides have been joined and put in step, so that it can be drawn and heard.
type Call struct {
	*calls.Call
	// Sides has the caller first, if that is known.
	Sides  []calls.Side
	Layers []calls.Layer
}

// Join joins the sides of a call. The caller must call Close.
func Join(j calls.Joiner, c *calls.Call) (*Call, error) {
	sides := c.Sides()
	CallerFirst(sides)
	sides = ByChannel(sides)
	layers, err := j.Layers(sides)
	if err != nil {
		return nil, err
	}
	return &Call{Call: c, Sides: sides, Layers: layers}, nil
}

// Close frees the files.
func (c *Call) Close() {
	for _, part := range c.Layers {
		part.Close()
	}
}

// Tracks returns the parts as they lie in time.
func (c *Call) Tracks() []convert.Track {
	if len(c.Layers) == 0 {
		return nil
	}
	var files []*convert.File
	var recordings []calls.Recording
	var left []bool
	for _, part := range c.Layers {
		left = append(left, IsLeft(c.Sides, part.Side))
		files = append(files, part.File)
		recordings = append(recordings, part.Recording)
	}
	return Layout(files, recordings, left)
}

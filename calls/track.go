package calls

import (
	"slices"
	"time"
)

// maxOverlap is how long the end of a stream may mix with the start of its successor.
const maxOverlap = 200 * time.Millisecond

// Track is the recordings that make one file or one channel, in order.
type Track []Recording

func (t Track) last() *Recording { return &t[len(t)-1] }

// Duration returns about how long the joined parts are.
func (t Track) Duration() (length time.Duration) {
	for i := range t {
		length = max(length, t[i].Start.Sub(t[0].Start)+t[i].Duration())
	}
	return length
}

// takes reports whether r is a further part of the track's stream or, if successors
// are joined, of a stream that follows it on its flow or in its call. The
// recordings of a capture have been joined already, where that was wanted.
func (t Track) takes(r *Recording, successors bool) bool {
	last := t.last()
	sameCall := r.CallID != "" && r.CallID == last.CallID
	otherCall := r.CallID != "" && last.CallID != "" && !sameCall
	sameSender := r.Src == last.Src || sameCall && r.Src.Addr() == last.Src.Addr()
	switch {
	case r.Captured || last.Captured || !r.Src.IsValid():
		return false
	case r.Codec != last.Codec || otherCall:
		return false
	case r.sameStream(last):
		return true
	}
	return successors && sameSender && r.Dst == last.Dst && r.Start.After(last.Ends().Add(-maxOverlap))
}

// Tracks puts recordings, which are in order of their start, on tracks. With
// successors, a stream that follows another continues its track. Files that are not
// storage files are left out, and so are copies that can add nothing.
func Tracks(recordings []Recording, successors bool) (tracks []Track) {
	for i := range recordings {
		r := &recordings[i]
		if r.isStorage() && (!r.Copy || mayFillLosses(r, recordings)) {
			tracks = addTo(tracks, r, successors)
		}
	}
	return tracks
}

// mayFillLosses reports whether a copy may have frames that the others of its
// stream have lost, and whether RTP says exactly where those belong.
func mayFillLosses(copy *Recording, all []Recording) bool {
	if copy.RTP == nil || copy.Fault != "" {
		return false
	}
	return !slices.ContainsFunc(all, func(r Recording) bool {
		return !r.Copy && r.sameStream(copy) && (r.RTP == nil || r.SHA256 == copy.SHA256)
	})
}

func addTo(tracks []Track, r *Recording, successors bool) []Track {
	for _, followers := range []bool{false, successors} {
		for i, t := range slices.Backward(tracks) {
			if t.takes(r, followers) {
				tracks[i] = append(t, *r)
				return tracks
			}
		}
	}
	return append(tracks, Track{*r})
}

// Streams returns a track for each stream of the call.
func (c *Call) Streams() []Track { return Tracks(c.Recordings, false) }

// Directions returns a track for each direction of the call, and more where
// streams run side by side or differ in codec. The one that began first comes first.
func (c *Call) Directions() []Track { return Tracks(c.Recordings, true) }

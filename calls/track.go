package calls

import (
	"iter"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

// maxOverlap is how long the end of a stream may mix with the start of its successor.
const maxOverlap = 200 * time.Millisecond

// Track is the recordings that make one file or one channel, in order.
type Track []Recording

// Last returns the last part.
func (t Track) Last() Recording { return t[len(t)-1] }

// Duration returns about how long the joined parts are.
func (t Track) Duration() time.Duration { return t.Last().Ends().Sub(t[0].Start) }

// takes reports whether r is a further part of the track's stream or, if successors
// are joined, of a stream that follows it on its flow or in its call. The
// recordings of a capture have been joined already, where that was wanted.
func (t Track) takes(r Recording, successors bool) bool {
	last := t.Last()
	switch sameCall := r.CallID != "" && r.CallID == last.CallID; {
	case r.Captured || last.Captured || !r.Src.IsValid() || r.Codec != last.Codec:
	case !sameCall && r.CallID != "" && last.CallID != "":
	case r.sameStream(last):
		return true
	case successors && r.Dst == last.Dst && r.Src.Addr() == last.Src.Addr() && (sameCall || r.Src == last.Src):
		return r.Start.After(last.Ends().Add(-maxOverlap))
	}
	return false
}

func addTo(tracks []Track, r Recording, successors bool) []Track {
	if !r.Captured && !isStorage(r.Path) { // a WAV or a pcap that was made of one
		return tracks
	}
	for _, followers := range []bool{false, successors} {
		for i, t := range slices.Backward(tracks) {
			if t.takes(r, followers) {
				tracks[i] = append(t, r)
				return tracks
			}
		}
	}
	return append(tracks, Track{r})
}

// Streams returns a track for each stream of the call.
func (c *Call) Streams() []Track { return c.tracks(false) }

// Directions returns a track for each direction of the call, and more where
// streams run side by side or differ in codec. The one that began first comes first.
func (c *Call) Directions() []Track { return c.tracks(true) }

func (c *Call) tracks(successors bool) (tracks []Track) {
	for _, r := range c.Recordings {
		tracks = addTo(tracks, r, successors)
	}
	return tracks
}

// MaxChoices is how many tracks a Choice looks at.
const MaxChoices = 20

// Choice is the tracks that could go in one output file.
type Choice struct {
	Tracks []Track
	More   bool // there are others
	// Unfit counts those that were passed over because the stated codec fits others.
	Unfit int
}

// Stated reports whether a stream has the codec that the user has stated. Those are chosen first.
func Stated(s *pcap2store.Stream) bool { return s.CodecSource == pcap2store.FromOption }

// Choose joins the recordings of calls for one file, with so many channels.
func Choose(found iter.Seq[*Call], channels int) (c Choice) {
	var stated, others []Track
	for call := range found {
		for _, r := range call.Recordings {
			if r.Captured && Stated(&r.Stream.Stream) {
				stated = addTo(stated, r, true)
			} else {
				others = addTo(others, r, true)
			}
		}
		if len(stated) > MaxChoices || len(others) > MaxChoices && !call.Recordings[0].Captured {
			break
		}
	}
	if c.Tracks, c.Unfit = stated, len(others); len(stated) < channels {
		c.Tracks, c.Unfit = append(stated, others...), 0
	}
	slices.SortStableFunc(c.Tracks, func(a, b Track) int { return a[0].Start.Compare(b[0].Start) })
	if c.More = len(c.Tracks) > MaxChoices; c.More {
		c.Tracks = c.Tracks[:MaxChoices]
	}
	return c
}

// TwoWay reports whether the tracks are the two directions of one conversation.
func (c *Choice) TwoWay() bool {
	if len(c.Tracks) != 2 {
		return false
	}
	a, b := c.Tracks[0][0], c.Tracks[1][0]
	if a.CallID != "" && b.CallID != "" && a.CallID != b.CallID || a.Src == b.Src {
		return false
	}
	return a.Src.Addr() == b.Dst.Addr() && a.Dst.Addr() == b.Src.Addr() || a.CallID != "" && a.CallID == b.CallID && a.SSRC != b.SSRC
}

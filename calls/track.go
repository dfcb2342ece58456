package calls

import (
	"net/netip"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
)

// Track is the recordings of one codec that make one file, in order of their start.
type Track []Recording

// Duration returns about how long the joined parts are.
func (t Track) Duration() (length time.Duration) {
	for i := range t {
		length = max(length, t[i].Start.Sub(t[0].Start)+t[i].Duration())
	}
	return length
}

// First returns its first recording that is no copy.
func (t Track) First() *Recording {
	for i := range t {
		if !t[i].Copy {
			return &t[i]
		}
	}
	return &t[0]
}

func (t Track) ends() (end time.Time) {
	for i := range t {
		if t[i].Ends().After(end) {
			end = t[i].Ends()
		}
	}
	return end
}

// overlap returns for how long both last. It is negative if there is time between them.
func (t Track) overlap(other Track) time.Duration {
	return min(t.ends().Sub(other[0].Start), other.ends().Sub(t[0].Start), t.span(), other.span())
}

func (t Track) span() time.Duration { return t.ends().Sub(t[0].Start) }

// speech counts the frames that arrived.
func (t Track) speech() (frames int64) {
	for i := range t {
		if !t[i].Copy {
			frames += t[i].Frames - t[i].Erasures
		}
	}
	return frames
}

// sending returns for how long its sender was not silent.
func (t Track) sending() (length time.Duration) {
	for i := range t {
		if t[i].Copy {
			continue
		}
		length += t[i].Duration()
		if c := convert.CodecNamed(t[i].Codec); c != nil && isCounted(t, i) {
			length -= c.Duration(t[i].Silence)
		}
	}
	return length
}

// streamsOf puts the storage files among some recordings on a track for each stream and codec.
func streamsOf(recordings []Recording) (tracks []Track) {
	type streamKey struct {
		src, dst netip.AddrPort
		ssrc     pcap2store.SSRC
		codec    string
	}
	latest := map[streamKey]int{}
	for _, r := range recordings {
		if !r.isStorage() {
			continue
		}
		key := streamKey{r.Src, r.Dst, r.SSRC, r.Codec}
		i, known := latest[key]
		if known && r.Src.IsValid() && mayShareCall(tracks[i][len(tracks[i])-1].CallID, r.CallID) {
			tracks[i] = append(tracks[i], r)
			continue
		}
		latest[key] = len(tracks)
		tracks = append(tracks, Track{r})
	}
	return tracks
}

func mayShareCall(a, b string) bool { return a == b || a == "" || b == "" }

// Streams returns a track for each stream of the call, with the copies that a relay has made.
func (c *Call) Streams() []Track { return streamsOf(c.Recordings) }

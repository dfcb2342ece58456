// Package report words recordings, streams and calls, for the terminal and for the page.
package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Stream is the JSON object of an RTP stream. Its fields are promised to users: add to them, but never change one.
type Stream struct {
	pcap2store.Stream
	Problem string `json:"problem,omitempty"`
}

// OfStream returns the object for a stream.
func OfStream(s pcap2store.Stream) Stream {
	out := Stream{Stream: s}
	if s.Err != nil {
		out.Problem = s.Err.Error()
	}
	return out
}

// Label names a recording's stream in a message.
func Label(r *calls.Recording) string {
	return fmt.Sprintf("stream %v (%v -> %v)", r.SSRC, r.Src, r.Dst)
}

// StreamLabel is Label for a stream.
func StreamLabel(s *pcap2store.Stream) string {
	return Label(&calls.Recording{SSRC: s.SSRC, Src: s.Src, Dst: s.Dst})
}

// Milliseconds returns a duration as JSON gives it.
func Milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// OfFile describes a file that was made of a recording, which may be the zero one.
func OfFile(path string, f *convert.File, origin calls.Recording) calls.Recording {
	origin.File = path
	origin.SetFrames(f.Codec(), f.Len(), f.Count(store.Erasure), f.Duration())
	return origin
}

// Line returns what a person is told of a recording.
func Line(r *calls.Recording) string {
	line := fmt.Sprintf("%s: %s, %s, %s, %s", r.File, r.Codec, text.Duration(r.Duration()), text.Count(r.Frames, "frame"), text.Count(r.Erasures, "erasure"))
	switch {
	case r.Part > 0:
		return line + fmt.Sprintf(" (part %d)", r.Part)
	case r.HasStream() && !r.Partial:
		return line + " (" + Accounts(r) + ")"
	}
	return line
}

// Stalls says where packets stalled, or nothing if none did. t may be nil.
func Stalls(t *convert.Timing) string {
	if t == nil || len(t.Stalls) == 0 {
		return ""
	}
	longest := slices.MaxFunc(t.Stalls, func(a, b convert.Mark) int { return cmp.Compare(a.MS, b.MS) })
	length := text.Duration(longest.Length().Round(10 * time.Millisecond))
	return fmt.Sprintf("%s; the longest: %s at %s", text.Count(len(t.Stalls), "stall"), length, text.Duration(longest.At()))
}

// TimingLimit says from where on a recording's times are known less well, or nothing. t may be nil.
func TimingLimit(t *convert.Timing) string {
	if t == nil || t.FullAtMS == 0 {
		return ""
	}
	from := text.Duration(convert.Mark{AtMS: t.FullAtMS}.At())
	return fmt.Sprintf("from %s on, not every loss, stall and lag is known: at most %d of each are kept", from, convert.MaxTimingMarks)
}

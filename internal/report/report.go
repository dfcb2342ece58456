// Package report has the JSON objects that commands print and manifests hold.
// Their fields are promised to users: add to them, but never change one.
package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Stream is an RTP stream.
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

// Label names a stream in a message.
func Label(s *pcap2store.Stream) string {
	return fmt.Sprintf("stream %v (%v -> %v)", s.SSRC, s.Src, s.Dst)
}

// Recording is a file of frames.
type Recording struct {
	File       string  `json:"file"`
	Codec      string  `json:"codec"`
	Frames     int64   `json:"frames"`
	Erasures   int64   `json:"erasures"`
	DurationMS float64 `json:"duration_ms"`
	*Origin
}

// Origin is the stream that a recording was made from. The "codec" of the
// Recording hides the stream's, so that is given as "encoding".
type Origin struct {
	EncodingName string `json:"encoding"`
	Stream
	Joined int `json:"joined,omitempty"`
	// Part numbers, from 1, the files of a recording that has several. The
	// stream's counts are then not the file's, but those up to when it was closed.
	Part int `json:"part,omitempty"`
	// Partial says that the stream's counts are not those of this file: it is cut
	// from a longer recording, or they were not all kept.
	Partial bool           `json:"partial,omitempty"`
	RTP     *convert.Edges `json:"rtp,omitempty"`
}

// Milliseconds returns a duration as JSON gives it.
func Milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// New returns the object for a recording with no origin.
func New(path string, c *store.Codec, frames, erasures int64, length time.Duration) Recording {
	return Recording{File: path, Codec: c.Name, Frames: frames, Erasures: erasures, DurationMS: Milliseconds(length)}
}

// OfFile returns the object for a storage file.
func OfFile(path string, f *convert.File) Recording {
	return New(path, f.Codec(), f.Len(), f.Count(store.Erasure), f.Duration())
}

// OfRecording returns the object for what an Extractor has recorded.
func OfRecording(path string, r *pcap2store.Recording) Recording {
	out := New(path, r.Codec, r.Frames, r.Erasures, r.Codec.Duration(r.Slots))
	out.Origin = &Origin{EncodingName: r.Stream.Encoding, Stream: OfStream(r.Stream), Joined: r.Joined, RTP: r.Edges}
	return out
}

// Duration returns the recording's length.
func (r *Recording) Duration() time.Duration {
	return time.Duration(math.Round(r.DurationMS*1000)) * time.Microsecond
}

// Line returns what a person is told of a recording.
func (r *Recording) Line() string {
	line := fmt.Sprintf("%s: %s, %s, %s, %s", r.File, r.Codec, text.Duration(r.Duration()), text.Count(r.Frames, "frame"), text.Count(r.Erasures, "erasure"))
	if r.Origin != nil && r.Part > 0 {
		line += fmt.Sprintf(" (part %d)", r.Part)
	} else if r.Origin != nil && !r.Partial {
		line += " (" + Accounts(&r.Stream.Stream) + ")"
	}
	return line
}

// ClearCounts sets the counts of packets to zero.
func (o *Origin) ClearCounts() {
	o.Stats, o.Stored, o.LeftOut, o.AuthFailures = convert.Stats{}, 0, 0, 0
}

// Add takes in the counts and the remarks of a further part of the recording.
func (o *Origin) Add(part *Origin) {
	const maxNotes = 10
	o.Stats = o.Stats.Plus(part.Stats)
	o.Stored, o.LeftOut, o.AuthFailures = o.Stored+part.Stored, o.LeftOut+part.LeftOut, o.AuthFailures+part.AuthFailures
	o.MaxJitterMS, o.MaxDeltaMS = max(o.MaxJitterMS, part.MaxJitterMS), max(o.MaxDeltaMS, part.MaxDeltaMS)
	o.Partial, o.Problem = o.Partial || part.Partial, cmp.Or(o.Problem, part.Problem)
	for _, note := range part.Notes {
		if len(o.Notes) < maxNotes && !slices.Contains(o.Notes, note) {
			o.Notes = append(o.Notes, note)
		}
	}
}

// Cut returns the origin of a part of the recording.
func (o Origin) Cut(begins, length time.Duration) *Origin {
	if o.Partial, o.Part, o.RTP = true, 0, nil; o.Start.Unix() > 0 {
		o.Start = o.Start.Add(begins)
		o.End = o.Start.Add(length)
	}
	return &o
}

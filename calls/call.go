// Package calls finds calls among recordings, in directories or fresh from a
// capture. It names their files, pairs their directions and joins their parts.
package calls

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// Recording is a file, and what is known of it. It always has an Origin.
type Recording struct {
	*index.Recording
	// Path is where the file is. It is empty for one that was only counted.
	Path string
	// List has its line, unless it is known by its name or comes from a capture.
	List index.List
	// Captured says that it comes from a capture that was read just now.
	Captured bool
}

// OfCapture returns a recording that an Extractor has made.
func OfCapture(r *pcap2store.Recording, path string, sum *outfile.Sum) Recording {
	return Recording{Recording: index.NewRecording(report.OfRecording("", r), sum), Path: path, Captured: true}
}

// OfStream returns a stream as a recording without a file, so that it can be selected with its call.
func OfStream(s pcap2store.Stream) Recording {
	r := report.Recording{DurationMS: report.Milliseconds(s.End.Sub(s.Start)), Origin: &report.Origin{Stream: report.OfStream(s)}}
	return Recording{Recording: &index.Recording{Recording: r}, Captured: true}
}

// Ends returns when its last frame ends.
func (r Recording) Ends() time.Time { return r.Start.Add(r.Duration()) }

// Timed reports whether it is known when the recording was made.
func (r Recording) Timed() bool { return r.Start.Unix() > 0 }

func (r Recording) sameStream(other Recording) bool {
	return r.Src == other.Src && r.Dst == other.Dst && r.SSRC == other.SSRC
}

// Call is the recordings of one conversation, in order of their start.
type Call struct {
	Recordings []Recording
	// Gone are those that a list has, but whose files are not there.
	Gone []Recording
}

// Summary is a call as the JSON output has it.
type Summary struct {
	CallID     string    `json:"call_id"`
	From       string    `json:"from"`
	To         string    `json:"to"`
	FromName   string    `json:"from_name"`
	ToName     string    `json:"to_name"`
	Start      time.Time `json:"start"`
	DurationMS float64   `json:"duration_ms"`
	Packets    int64     `json:"packets"`
	Lost       int64     `json:"lost"`
	LeftOut    int64     `json:"left_out"`
	Open       bool      `json:"open,omitempty"`

	Recordings []report.Recording `json:"recordings"`
}

// Summary adds up a call that has recordings.
func (c *Call) Summary() Summary {
	s := Summary{Start: c.Recordings[0].Start}
	for i, r := range c.Recordings {
		if s.CallID == "" {
			s.CallID, s.From, s.To, s.FromName, s.ToName = r.CallID, r.From, r.To, r.FromName, r.ToName
		}
		s.DurationMS, s.Open = max(s.DurationMS, report.Milliseconds(r.Ends().Sub(s.Start))), s.Open || r.Open
		// The counts of a rotated part include those of the parts before it.
		if r.Part == 0 || !slices.ContainsFunc(c.Recordings[i+1:], func(next Recording) bool { return next.sameStream(r) && next.Part == r.Part+1 }) {
			s.Packets, s.Lost, s.LeftOut = s.Packets+r.Packets, s.Lost+r.Lost, s.LeftOut+r.LeftOut
		}
		s.Recordings = append(s.Recordings, r.Recording.Recording)
		s.Recordings[i].File = r.Path
	}
	return s
}

// Duration returns the call's length.
func (s *Summary) Duration() time.Duration {
	return time.Duration(s.DurationMS * float64(time.Millisecond))
}

// When returns the start as people read it, in UTC.
func (s *Summary) When() string { return When(s.Start) }

// When returns a time as people read it, in UTC.
func When(t time.Time) string {
	if t.Unix() <= 0 {
		return "time unknown"
	}
	return t.UTC().Format(time.DateTime)
}

// Parties returns who called whom. Without signalling, those are the addresses of the first recording.
func (s *Summary) Parties() (from, to string) {
	first := s.Recordings[0]
	if s.From == "" && s.To == "" && !first.Src.IsValid() {
		return first.File, ""
	}
	return cmp.Or(Party(s.FromName, s.From), first.Src.String()), cmp.Or(Party(s.ToName, s.To), first.Dst.String())
}

// Party words a display name and a URI.
func Party(name, uri string) string {
	if uri = withoutScheme(uri); name == "" {
		return uri
	}
	return name + " <" + uri + ">"
}

func withoutScheme(uri string) string {
	for _, scheme := range []string{"sip:", "sips:", "tel:"} {
		uri = strings.TrimPrefix(uri, scheme)
	}
	uri, _, _ = strings.Cut(uri, ";")
	return uri
}

// Codecs names the codecs of the call.
func (s *Summary) Codecs() string {
	var names []string
	for _, r := range s.Recordings {
		if !slices.Contains(names, r.Codec) {
			names = append(names, r.Codec)
		}
	}
	return strings.Join(names, "+")
}

// ShareLost words the share of the packets that never arrived.
func (s *Summary) ShareLost() string {
	if s.Packets == 0 {
		return "-"
	}
	return text.Percent(100 * float64(s.Lost) / float64(s.Packets+s.Lost))
}

// Remark says what keeps the call from being whole, if anything does.
func (s *Summary) Remark() string {
	switch {
	case s.LeftOut > 0:
		return fmt.Sprintf("%s left out", text.Count(s.LeftOut, "packet"))
	case slices.ContainsFunc(s.Recordings, func(r report.Recording) bool { return r.Problem != "" }):
		return "incomplete"
	case s.Open:
		return "being recorded"
	}
	return ""
}

// ID names a call by its first recording, which a directory has only once.
func (c *Call) ID(dir string) string { return idOf(c.Recordings[0], dir) }

func idOf(r Recording, dir string) string {
	name, _ := filepath.Rel(dir, r.Path)
	return fmt.Sprintf("%d-%016x", max(r.Start.UnixMilli(), 0), index.Hash([]byte(filepath.ToSlash(strings.TrimSuffix(name, PartSuffix)))))
}

// Find returns the call in a directory that has the recording which an ID names, or nil.
func Find(ctx context.Context, dir, id string, onProblem func(error)) (*Call, error) {
	s := Search{OnProblem: onProblem}
	defer s.Close()
	start, _, _ := strings.Cut(id, "-")
	ms, err := strconv.ParseInt(start, 10, 44)
	if err != nil {
		return nil, nil
	} else if ms >= 1000 {
		s.Since, s.Until = time.UnixMilli(ms), time.UnixMilli(ms+1)
	}
	if err := s.AddDirectory(ctx, dir); err != nil {
		return nil, err
	}
	for c := range s.Oldest() {
		if slices.ContainsFunc(c.Recordings, func(r Recording) bool { return idOf(r, dir) == id }) {
			return c, nil
		}
		if ms < 1000 && c.Recordings[0].Timed() { // those without a time come first
			break
		}
	}
	return nil, ctx.Err()
}

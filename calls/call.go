package calls

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Call is the recordings of one conversation. Its JSON is the Call of vocfile(5).
type Call struct {
	// Short is a short name for it, by which a Query finds it again, in a capture or in a directory.
	Short    string `json:"id"`
	CallID   string `json:"call_id"`
	From     string `json:"from"`
	To       string `json:"to"`
	FromName string `json:"from_name"`
	ToName   string `json:"to_name"`
	// Start and DurationMS are by the clock.
	Start      time.Time `json:"start"`
	DurationMS float64   `json:"duration_ms"`
	// These count each packet once, however many recordings have it.
	Packets int64 `json:"packets"`
	Lost    int64 `json:"lost"`
	LeftOut int64 `json:"left_out"`
	// NotKept names the encodings of its media that are not stored.
	NotKept []string `json:"not_kept,omitempty"`
	// Open says that it is still being recorded.
	Open bool `json:"open,omitempty"`
	// Held has its holds, one for each reason.
	Held []Hold `json:"held,omitempty"`

	// Recordings are those that have a file, in order of their start. Only a call
	// in an archive may have none.
	Recordings []Recording `json:"recordings"`
	// Missing are those that a list has, and that no file holds.
	Missing []Recording `json:"missing,omitempty"`
}

// newCall adds up at least one recording. They are in order of their start.
func newCall(all []Recording) *Call {
	markCopies(all)
	markRelayed(all)
	c := &Call{Start: all[0].Start, Recordings: make([]Recording, 0, len(all))}
	for i := range all {
		r := &all[i]
		addsCaller := c.From == "" && r.From != ""
		addsCallee := c.To == "" && r.To != ""
		knowsMore := r.CallID == c.CallID && (addsCaller || addsCallee)
		if c.CallID == "" || knowsMore || slices.Contains(r.OtherCallIDs, c.CallID) {
			c.takeParties(r)
		}
		c.DurationMS = max(c.DurationMS, milliseconds(r.Ends().Sub(c.Start)))
		c.Open = c.Open || r.Open
		for _, encoding := range r.NotKept {
			if !slices.Contains(c.NotKept, encoding) && !hasEncoding(all, encoding) {
				c.NotKept = append(c.NotKept, encoding)
			}
		}
		if isCounted(all, i) {
			c.Packets += r.Packets
			c.Lost += r.Lost
			c.LeftOut += r.LeftOut
		}
		if r.Fault != Missing {
			c.Recordings = append(c.Recordings, *r)
		} else if !r.Copy {
			c.Missing = append(c.Missing, *r)
		}
	}
	return c
}

// hasEncoding reports whether some media that one run did not keep has been stored by another.
func hasEncoding(all []Recording, encoding string) bool {
	return slices.ContainsFunc(all, func(r Recording) bool { return r.Encoding == encoding && r.Supported })
}

func (c *Call) takeParties(r *Recording) {
	c.CallID = r.CallID
	c.From = r.From
	c.To = r.To
	c.FromName = r.FromName
	c.ToName = r.ToName
}

// isCounted reports whether the packets of a recording are not among those of another.
// The counts of a rotated part include those of the parts before it.
func isCounted(all []Recording, i int) bool {
	r := &all[i]
	if r.Copy || r.Part == 0 {
		return !r.Copy
	}
	for j := i + 1; j < len(all); j++ {
		next := &all[j]
		if next.sameStream(r) && !next.Copy {
			return next.Part <= r.Part
		}
	}
	return true
}

// Duration returns the call's length by the clock.
func (c *Call) Duration() time.Duration { return fromMilliseconds(c.DurationMS) }

// First returns the first recording that has a file, or else the first.
func (c *Call) First() *Recording {
	if len(c.Recordings) > 0 {
		return &c.Recordings[0]
	}
	return &c.Missing[0]
}

// ID names a call that was found in some directories, for [Search.Find].
func (c *Call) ID(dirs ...string) string { return idOf(c.First(), dirs) }

func idOf(r *Recording, dirs []string) string {
	var name string
	for i, dir := range dirs {
		name, _ = filepath.Rel(dir, r.File)
		if !filepath.IsLocal(name) {
			continue
		}
		if i > 0 && !r.Timed() { // only its directory tells it from another of that name
			name = fmt.Sprint(i, "//", name)
		}
		break
	}
	return fmt.Sprintf("%d-%016x", max(r.Start.UnixMilli(), 0), hashOf(filepath.ToSlash(trimPart(name))))
}

// Find returns the call in some directories that has the recording which an ID names, or
// nil. It takes the place of the query, and of all other calls to the Search but Close.
func (s *Search) Find(ctx context.Context, id string, dirs ...string) (*Call, error) {
	start, _, _ := strings.Cut(id, "-")
	ms, err := strconv.ParseInt(start, 10, 44)
	if err != nil {
		return nil, nil
	}
	timed := ms >= 1000
	s.Query = Query{}
	if timed {
		s.Since = time.UnixMilli(ms)
		s.Until = time.UnixMilli(ms + 1)
	}
	for _, dir := range dirs {
		if err := s.AddDirectory(ctx, dir); err != nil {
			return nil, err
		}
	}
	isIt := func(r Recording) bool { return idOf(&r, dirs) == id }
	for c := range s.Oldest(ctx) {
		if slices.ContainsFunc(c.Recordings, isIt) || slices.ContainsFunc(c.Missing, isIt) {
			return c, nil
		}
		if !timed && c.First().Timed() { // those without a time come first
			break
		}
	}
	return nil, ctx.Err()
}

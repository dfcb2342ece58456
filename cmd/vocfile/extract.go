package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// maxListed is how many streams a message lists, or names one by one.
const maxListed = 20

// extraction is one pass over captures, and what it found besides recordings.
type extraction struct {
	*session
	name      string // of the captures, for messages
	selection string
	query     calls.Query
	summary   pcap2store.Summary

	selected int
	others   map[string]int // streams by the encoding that we do not store
	unasked  []*store.Codec // that it has, and that are stored on request
	remarks  []string       // on those
	problems []error
	unnamed  int // problems beyond maxListed
}

// extract reads captures as one. first is the first of them, already open.
func (s *session) extract(a *arguments, first *input, names []string, opts pcap2store.Options) (*extraction, error) {
	e := s.newExtraction(a, first.name)
	e.query = a.query(opts)
	if len(names) > 1 {
		e.name += " and " + text.Count(len(names)-1, "other capture")
	}
	var read atomic.Int64
	var total int64
	began := time.Now()
	onProgress := opts.OnProgress
	opts.OnProgress = func(sum pcap2store.Summary) {
		s.showStatus(func() string {
			return progress(read.Load(), total, began) + ", " + text.Count(sum.Streams, "stream")
		})
		if onProgress != nil {
			onProgress(sum)
		}
	}
	if opts.OnStream == nil {
		opts.OnStream = e.count
	}
	var err error
	var captures []pcap2store.Capture
	var refusal error // of the only input
	for i, name := range names {
		in := &captureInput{session: s, operand: name, onRead: func(bytes int64) { read.Add(bytes) }}
		size := first.size
		if i == 0 {
			in.opened = first
		} else if size, err = sizeOf(name); err != nil {
			return nil, err
		}
		if size < 0 && s.copies != nil && !s.readingAgain {
			in.copy = s.copies.of(s, name)
		}
		total += size
		if size < 0 {
			total = math.MinInt64 / 2 // not known
		}
		captures = append(captures, pcap2store.Capture{Open: in.open, Once: size < 0, OnFault: func(err error) {
			// Damage, or a stray file among several, stops nothing.
			if len(names) == 1 && !isDamage(err) {
				refusal = in.explain(err)
			} else if !s.readingAgain {
				e.problem(in.explain(err))
			}
		}})
	}
	tuneCollector(captureGrowth)
	x, err := pcap2store.New(opts)
	if err != nil {
		return nil, err
	}
	// After a failure there is no Close, so that no recording that was cut off is published.
	if err := x.ReadCaptures(s.ctx, captures...); err != nil {
		return nil, err
	}
	if refusal != nil {
		return nil, refusal
	}
	e.summary, err = x.Close()
	return e, err
}

// sizeOf returns that of an operand, or -1 unless it is a regular file.
func sizeOf(name string) (int64, error) {
	if name == "-" {
		return -1, nil
	}
	info, err := os.Stat(name)
	if err != nil {
		return 0, about(name, err)
	}
	if !info.Mode().IsRegular() {
		return -1, nil
	}
	return info.Size(), nil
}

func (s *session) newExtraction(a *arguments, name string) *extraction {
	return &extraction{session: s, name: name, selection: a.selection(), others: map[string]int{}}
}

// count takes note of a stream that is over.
func (e *extraction) count(st pcap2store.Stream) {
	if e.query.ByCall() && !e.query.MayConcern(new(calls.FromStream(&st))) {
		return
	}
	e.selected++
	e.unasked = report.Union(e.unasked, st.Unasked)
	switch {
	case st.Err != nil && len(e.problems) < maxListed:
		e.problems = append(e.problems, fmt.Errorf("%s: %w", report.StreamLabel(&st), st.Err))
	case st.Err != nil:
		e.unnamed++
	case !st.Supported:
		name := cmp.Or(st.Encoding, fmt.Sprintf("an unknown codec (payload type %d)", st.PayloadType))
		if st.CodecSource == pcap2store.FromGuess {
			name += " (by its looks)"
		}
		if len(e.others) >= maxListed && e.others[name] == 0 {
			name = "yet other codecs"
		}
		e.others[name]++
		if len(st.Notes) > 0 && len(e.remarks) < maxListed {
			e.remarks = append(e.remarks, report.StreamLabel(&st)+": "+strings.Join(st.Notes, "; "))
		}
	}
}

func (e *extraction) otherCodecs() string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(e.others)) {
		parts = append(parts, text.Count(e.others[name], "stream")+" of "+name)
	}
	return strings.Join(parts, ", ")
}

// conclude reports all that was not converted, after something was.
func (e *extraction) conclude() {
	for _, err := range e.problems {
		e.problem(about(e.name, err))
	}
	if e.unnamed > 0 {
		e.problem(hint(fmt.Errorf("%s: and %d more streams with problems", e.name, e.unnamed), "`vocfile streams --json` lists them all"))
	}
	e.reportRefused(e.name)
	if len(e.others) > 0 {
		e.note("%s: not stored: %s", e.name, e.otherCodecs())
	}
	if len(e.unasked) > 0 {
		e.note("%s: %s", e.name, howToAsk(e.unasked))
	}
	e.notes(e.name, e.remarks)
	e.notes(e.name, report.PassedOver(e.summary))
}

// reportRefused reports the packets of streams for which there was no room.
func (e *extraction) reportRefused(name string) {
	if err := report.LeftOut(e.summary); err != nil {
		e.problem(hint(about(name, err), "raise --max-streams"))
	}
}

// nothing returns the error that says why there is no recording.
func (e *extraction) nothing() error {
	h := &hinted{details: slices.Concat(e.remarks, report.PassedOver(e.summary))}
	if err := report.LeftOut(e.summary); err != nil {
		h.details = append(h.details, err.Error()+"; raise --max-streams")
	}
	switch {
	case len(e.problems) > 0:
		h.error = about(e.name, e.problems[0])
		for i, err := range e.problems[1:] {
			h.details = slices.Insert(h.details, i, err.Error())
		}
		if len(e.others) > 0 {
			h.details = append(h.details, "it also holds "+e.otherCodecs())
		}
	case len(e.unasked) > 0 && len(e.others) > 0:
		h.error = fmt.Errorf("%s: no stream is in a codec that was asked for; it holds %s", e.name, e.otherCodecs())
		h.advice = howToAsk(e.unasked)
	case len(e.others) > 0:
		h.error = fmt.Errorf("%s: no stream is in a supported codec; it holds %s", e.name, e.otherCodecs())
		h.advice = "vocfile is for " + strings.Join(codecNames(convert.Codecs()), ", ") + "; Wireshark plays most other codecs"
		if strings.Contains(e.otherCodecs(), "unknown") || len(e.remarks) > 0 {
			h.advice = "if you know the codec, name it with --codec or --sdp; if the stream is encrypted SRTP, give --srtp-key"
		}
	case e.selected > 0:
		h.error = fmt.Errorf("%s: its streams hold no frames", e.name)
		h.advice = "`vocfile streams` lists them"
	case e.selection != "" && e.summary.Streams+e.summary.Excluded > 0:
		h.error = fmt.Errorf("%s: no stream matches %s", e.name, e.selection)
		h.advice = "`vocfile streams` lists those that it has"
	default:
		h.error = fmt.Errorf("%s: no RTP stream in its %s", e.name, text.Count(e.summary.Packets, "UDP or TCP packet"))
		h.advice = cmp.Or(e.summary.UnreadAdvice, "capture where the media passes, with a filter that lets UDP through")
	}
	return h
}

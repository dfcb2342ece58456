package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// maxListed is how many streams a message lists, or names one by one.
const maxListed = 20

// extraction is one pass over captures, and what it found besides recordings.
type extraction struct {
	*session
	name      string // of the captures, for messages
	selection string
	summary   pcap2store.Summary

	selected int
	others   map[string]int // streams by the encoding that we do not store
	remarks  []string       // on those
	problems []error
	unnamed  int // problems beyond maxListed
}

// extract reads captures in a row. first is the first of them, already open.
func (s *session) extract(a *arguments, first *input, names []string, opts pcap2store.Options) (*extraction, error) {
	e := s.newExtraction(a, first.name)
	if len(names) > 1 {
		e.name += " and the " + text.Count(len(names)-1, "capture") + " after it"
	}
	total := first.size
	for _, name := range names[1:] {
		info, err := os.Stat(name)
		if err != nil && name != "-" {
			return nil, about(name, err)
		}
		if total >= 0 && err == nil && info.Mode().IsRegular() {
			total += info.Size()
		} else {
			total = -1
		}
	}
	var read byteCounter
	began := time.Now()
	opts.OnProgress = func(sum pcap2store.Summary) {
		s.showStatus(func() string { return progress(read.Load(), total, began) + ", " + text.Count(sum.Streams, "stream") })
	}
	if opts.OnStream == nil {
		opts.OnStream = e.count
	}
	x, err := pcap2store.New(opts)
	for i := 0; i < len(names) && err == nil; i++ {
		in := first
		if i > 0 {
			if in, err = s.open(names[i], ""); err != nil {
				break
			}
		}
		err = e.read(x, in, io.TeeReader(in.reader, &read), len(names) == 1)
		in.close()
	}
	if err != nil {
		return nil, err // without Close, so that no recording that was cut off is published
	}
	e.summary, err = x.Close()
	return e, err
}

func (s *session) newExtraction(a *arguments, name string) *extraction {
	return &extraction{session: s, name: name, selection: a.selection(), others: map[string]int{}}
}

type byteCounter struct{ atomic.Int64 }

func (c *byteCounter) Write(b []byte) (int, error) {
	c.Add(int64(len(b)))
	return len(b), nil
}

// read takes one capture. Damage, or a stray file among several, stops nothing.
func (e *extraction) read(x *pcap2store.Extractor, in *input, src io.Reader, alone bool) error {
	err := x.ReadCapture(e.ctx, src)
	switch {
	case errors.Is(err, pcap2store.ErrNotCapture):
		if err = in.unrecognised(); in.layout != "" {
			err = hint(fmt.Errorf("%s is a recording, not a capture", in.name), "`vocfile info %s` describes it", quote(in.operand))
		} else if in.isCapture() {
			err = hint(about(in.name, pcap2store.ErrNotCapture), "if it is a compressed recording, decompress it first")
		}
		if alone {
			return err
		}
		e.problem(err)
	case isDamage(err):
		e.problem(hint(about(in.name, err), "the packets before that are used"))
	default:
		return err
	}
	return nil
}

// count takes note of a stream that is over.
func (e *extraction) count(st pcap2store.Stream) {
	e.selected++
	switch {
	case st.Err != nil && len(e.problems) < maxListed:
		e.problems = append(e.problems, fmt.Errorf("%s: %w", report.Label(&st), st.Err))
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
			e.remarks = append(e.remarks, report.Label(&st)+": "+strings.Join(st.Notes, "; "))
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

// passedOver lists what was in the packets and became no recording, through no fault.
func (e *extraction) passedOver() (lines []string) {
	for _, unread := range e.summary.Unread {
		lines = append(lines, "not read: "+unread)
	}
	if n := e.summary.Strays; n > 0 {
		lines = append(lines, "not used: "+text.Count(n, "packet")+" that looked like RTP but formed no stream")
	}
	return lines
}

// conclude reports all that was not converted, after something was.
func (e *extraction) conclude() {
	for _, err := range e.problems {
		e.problem(about(e.name, err))
	}
	if e.unnamed > 0 {
		e.problem(hint(fmt.Errorf("%s: and %d more streams with problems", e.name, e.unnamed), "`vocfile streams --json` lists them all"))
	}
	if n := e.summary.Refused; n > 0 {
		e.problem(hint(fmt.Errorf("%s: %d packets belong to streams beyond the limit on open streams", e.name, n), "raise --max-streams"))
	}
	if len(e.others) > 0 {
		e.note("%s: not stored: %s", e.name, e.otherCodecs())
	}
	e.notes(e.name, e.remarks)
	e.notes(e.name, e.passedOver())
}

// nothing returns the error that says why there is no recording.
func (e *extraction) nothing() error {
	h := &hinted{details: slices.Concat(e.remarks, e.passedOver())}
	if e.summary.Refused > 0 {
		h.details = append(h.details, fmt.Sprintf("not used: %d packets of streams beyond --max-streams", e.summary.Refused))
	}
	var codecs []string
	for _, c := range convert.Codecs() {
		codecs = append(codecs, c.Name)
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
	case len(e.others) > 0:
		h.error = fmt.Errorf("%s: no stream is in a supported codec; it holds %s", e.name, e.otherCodecs())
		h.advice = "vocfile is for " + strings.Join(codecs, ", ") + "; Wireshark plays most other codecs"
		if strings.Contains(e.otherCodecs(), "unknown") || len(e.remarks) > 0 {
			h.advice = "if you know the codec, name it with --codec or --sdp; if the stream is encrypted SRTP, give --srtp-key"
		}
	case e.selected > 0:
		h.error, h.advice = fmt.Errorf("%s: its streams hold no frames", e.name), "`vocfile streams` lists them"
	case e.selection != "" && e.summary.Streams+e.summary.Excluded > 0:
		h.error, h.advice = fmt.Errorf("%s: no stream matches %s", e.name, e.selection), "`vocfile streams` lists those that it has"
	default:
		h.error = fmt.Errorf("%s: no RTP stream in its %s", e.name, text.Count(e.summary.Packets, "UDP or TCP packet"))
		h.advice = "capture where the media passes, with a filter that lets UDP through"
		if strings.Contains(strings.Join(h.details, ""), "snap length") {
			h.advice = adviceFor(pcap2store.ErrSnapLength)
		}
	}
	return h
}

// remark says how a recording was read, where that is not what one would assume.
func (s *session) remark(file string, o *report.Origin) {
	if o == nil {
		return
	}
	if o.CodecSource == pcap2store.FromGuess {
		s.note("%s: %s is a guess from the payloads; --codec or --sdp would settle it", file, o.EncodingName)
	}
	for _, note := range o.Notes {
		s.warn("%s: %s", file, note)
	}
	counts := nonzero([]tally{
		{o.TooLate, "came too late"}, {o.Invalid, "had invalid payloads"}, {o.Damaged, "were not whole"},
		{o.AuthFailures, "failed SRTP authentication"}, {o.Conflicts, "reused a sequence number"},
	})
	if len(counts) > 0 {
		s.warn("%s: packets not stored: %s", file, strings.Join(counts, ", "))
	}
	if n := o.ClockResets + o.Restarts + o.CutGaps; n > int64(len(o.Notes)) {
		s.warn("%s: in all, %s, %s and %s", file, text.Count(o.ClockResets, "clock reset"), text.Count(o.Restarts, "restart"), text.Count(o.CutGaps, "cut gap"))
	}
}

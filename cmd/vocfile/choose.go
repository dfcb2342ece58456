package main

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// choice is the sides that could go in one output file.
type choice struct {
	sides   []calls.Side
	calls   []*calls.Call // that they are of
	missing []calls.Recording
	more    bool // there are others
	// unfit counts those that were passed over because the stated codec fits others.
	unfit int
	zone  *time.Location
}

// chooseSides joins the recordings of calls for one file, with so many channels.
// Those that have the codec which the user has stated are chosen first.
func chooseSides(found iter.Seq[*calls.Call], channels int) (c choice) {
	var stated, others []calls.Recording
	lookAt := maxListed // how many recordings there are when their sides are next counted
	for call := range found {
		c.calls = append(c.calls, call)
		c.missing = append(c.missing, call.Missing...)
		for _, r := range call.Recordings {
			if r.Captured && r.CodecSource == pcap2store.FromOption {
				stated = append(stated, r)
			} else {
				others = append(others, r)
			}
		}
		if len(stated)+len(others) <= lookAt {
			continue
		}
		if len(calls.Sides(stated)) > maxListed || !call.First().Captured && len(calls.Sides(others)) > maxListed {
			break
		}
		lookAt = 2 * (len(stated) + len(others))
	}
	c.sides = calls.Sides(stated)
	if len(c.sides) < channels {
		c.sides = calls.Sides(slices.SortedStableFunc(slices.Values(append(stated, others...)), byStart))
	} else {
		c.unfit = len(calls.Sides(others))
	}
	c.more = len(c.sides) > maxListed
	c.sides = c.sides[:min(len(c.sides), maxListed)]
	return c
}

func byStart(a, b calls.Recording) int { return a.Start.Compare(b.Start) }

// splitByCodec makes a side of each track, since a storage file holds one codec.
func (c *choice) splitByCodec() {
	var split []calls.Side
	for _, s := range c.sides {
		for _, t := range s.Tracks {
			split = append(split, calls.Side{Role: s.Role, Tracks: []calls.Track{t}})
		}
	}
	c.sides = split
}

// isConversation reports whether the sides can be heard together: they are those of one
// call, or two without signalling that answer each other or overlap in time.
func (c *choice) isConversation() bool {
	if len(c.sides) < 2 || c.more {
		return false
	}
	a := c.sides[0].First()
	b := c.sides[1].First()
	if a.CallID != "" && !slices.ContainsFunc(c.sides, func(s calls.Side) bool { return s.First().CallID != a.CallID }) {
		return true
	}
	if len(c.sides) > 2 || a.CallID != "" && b.CallID != "" {
		return false
	}
	opposite := a.Src.Addr() == b.Dst.Addr() && a.Dst.Addr() == b.Src.Addr() && a.Src != b.Src
	return opposite || c.sides[0].Overlaps(&c.sides[1])
}

// onlyOneSide returns the error for stereo of a call with one side, and its cause if that is known.
func onlyOneSide(name string, c *choice) error {
	side := &c.sides[0]
	err := fmt.Errorf("%s: --stereo needs both directions of a call, and there is only %s", name, report.Side(side))
	if notKept := side.First().NotKept; len(notKept) > 0 {
		err = fmt.Errorf("%w; the call also had %s, which was not kept", err, strings.Join(notKept, " and "))
		return hint(err, "leave out --stereo")
	}
	if len(c.missing) > 0 {
		return hint(err, "leave out --stereo")
	}
	return hint(err, "leave out --stereo, or select the whole call with --id or --call-id")
}

// choose returns the tracks of the one side, or with stereo of the one call, that the flags select.
func (c *conversion) choose(found *search) ([]*source, error) {
	channels := 1
	if c.stereo {
		channels = 2
	}
	choice := chooseSides(found.Oldest(c.ctx), channels)
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	choice.zone = c.zone
	if c.format != formatWAV {
		choice.splitByCodec()
	}
	if choice.unfit > 0 {
		c.note("%s: not stored: %s that --codec does not fit", found.name, text.Count(choice.unfit, "other stream"))
	}
	n := len(choice.sides)
	fitsOneFile := n <= 1 || c.stereo && choice.isConversation()
	if choice.more || !fitsOneFile {
		return nil, tooMany(found.name, &choice, c.stereo)
	}
	c.warnOfMissing(choice.missing)
	switch {
	case n == 0 && len(choice.missing) > 0:
		return nil, fmt.Errorf("%s: every file of the call is missing", found.name)
	case n == 0:
		return nil, found.nothing()
	case n < channels:
		found.conclude()
		return nil, onlyOneSide(found.name, &choice)
	}
	found.conclude()
	sources, err := c.join(found.name, choice.sides)
	for _, src := range sources {
		c.closers = append(c.closers, src.close)
	}
	return sources, err
}

// sideOf makes a side of one stream.
func sideOf(t calls.Track) []calls.Side {
	return []calls.Side{{Role: t.First().Sender, Tracks: []calls.Track{t}}}
}

// join makes a source of each track of some sides.
func (c *conversion) join(name string, sides []calls.Side) (sources []*source, err error) {
	sides = slices.Clone(sides)
	if c.callerLeft && len(sides) > 1 && !audio.CallerFirst(sides) {
		c.warn("%s: it is not known who called, so the first to send is on the left", name)
	}
	sides = audio.ByChannel(sides)
	layers, err := c.layers(sides)
	if errors.Is(err, calls.ErrTooManyLayers) {
		err = about(name, err)
	}
	if err != nil {
		return nil, err
	}
	for _, l := range layers {
		c.reportFaults(l.Track, l.Joined)
		sources = append(sources, &source{
			name: name, file: l.File, origin: l.Recording, close: l.Close,
			side: l.Side, right: !audio.IsLeft(sides, l.Side), party: report.Side(&sides[l.Side]),
		})
	}
	isHeard := func(encoding string) bool {
		return slices.ContainsFunc(sources, func(src *source) bool { return src.origin.Encoding == encoding })
	}
	notKept := slices.DeleteFunc(slices.Clone(sources[0].origin.NotKept), isHeard)
	if len(notKept) > 0 && !sources[0].origin.Captured {
		c.note("%s: its call also had %s, which was not kept", name, strings.Join(notKept, " and "))
	}
	return sources, nil
}

// layers returns the sound of some sides or, for any other output, the one track as it was stored.
func (c *conversion) layers(sides []calls.Side) ([]calls.Layer, error) {
	joiner := calls.Joiner{Temp: c.scratchFile, MaxGap: c.extract.MaxGap}
	if c.format == formatWAV {
		return joiner.Layers(sides)
	}
	joined, err := joiner.Join(sides[0].Tracks[0])
	return []calls.Layer{{Joined: joined, Track: sides[0].Tracks[0]}}, err
}

func (c *conversion) reportFaults(t calls.Track, joined *calls.Joined) {
	for _, r := range t {
		if r.Fault == calls.Unlisted {
			c.noteUnlisted(r.File)
		}
	}
	for _, problem := range joined.Problems {
		c.problem(hint(problem, "what it holds is used; `vocfile verify` checks the whole directory"))
	}
}

func tooMany(name string, choice *choice, stereo bool) error {
	count := fmt.Sprint(len(choice.sides))
	if choice.more {
		count = "more than " + count
	}
	h := &hinted{
		error:  fmt.Errorf("%s has %s recordings to choose from, and a file holds one", name, count),
		advice: "add the flag beside the one you want, or name a directory, such as calls/, to get them all",
	}
	if choice.isConversation() {
		h.advice += "; for WAV, --stereo takes both"
	}
	if stereo {
		h.error = fmt.Errorf("%s has %s recordings to choose from, and --stereo takes the sides of one call", name, count)
		h.advice = "add the flag beside the call you want, or name a directory to get them all"
	}
	for i := range choice.sides {
		h.details = append(h.details, choice.describe(&choice.sides[i], stereo))
	}
	return h
}

// describe returns the flags that pick a side or, for stereo, its call, and then what it is.
func (c *choice) describe(s *calls.Side, stereo bool) string {
	r := s.First()
	length := text.Duration(s.Tracks[0].Duration())
	if !r.Src.IsValid() {
		return fmt.Sprintf("%s  %s, %s; name this file", quote(r.File), r.Codec, length)
	}
	flags := flagsToPick(*r, c.sides)
	if len(s.Tracks[0]) > 1 && s.Role != "" && r.CallID != "" { // the flags of one stream would leave out the others
		flags = "--id " + c.callOf(r).Short + " --sender " + string(s.Role)
		inOtherCodec := func(other calls.Side) bool {
			return other.Role == s.Role && other.First().CallID == r.CallID && other.First().Codec != r.Codec
		}
		if slices.ContainsFunc(c.sides, inOtherCodec) {
			flags += fmt.Sprint(" --pt ", r.PayloadType)
		}
	}
	if stereo {
		flags = "--id " + c.callOf(r).Short
	}
	line := fmt.Sprintf("%s  %v -> %v  %s, %s from %s", flags, r.Src, r.Dst, cmp.Or(r.Encoding, r.Codec), length, report.When(r.Start, c.zone))
	if r.From != "" || r.To != "" {
		line += ", " + report.Party(r.FromName, r.From) + " to " + report.Party(r.ToName, r.To)
	}
	if r.CallID != "" {
		line += ", call " + r.CallID
	}
	return line
}

func (c *choice) callOf(r *calls.Recording) *calls.Call {
	return c.calls[slices.IndexFunc(c.calls, func(call *calls.Call) bool {
		return slices.ContainsFunc(call.Recordings, func(other calls.Recording) bool { return other.File == r.File })
	})]
}

// flagsToPick returns the SSRC's flag, and others where that is not enough.
func flagsToPick(r calls.Recording, all []calls.Side) string {
	var flags []string
	for _, pick := range []func(calls.Recording) string{
		func(r calls.Recording) string { return "--ssrc " + r.SSRC.String() },
		func(r calls.Recording) string { return "--src " + quote(r.Src.String()) },
		func(r calls.Recording) string { return "--dst " + quote(r.Dst.String()) },
		func(r calls.Recording) string { return "--call-id " + quote(r.CallID) },
		func(r calls.Recording) string { return fmt.Sprint("--pt ", r.PayloadType) },
	} {
		left := slices.DeleteFunc(slices.Clone(all), func(other calls.Side) bool { return pick(*other.First()) != pick(r) })
		if flags == nil || len(left) < len(all) {
			flags = append(flags, pick(r))
			all = left
		}
	}
	return strings.Join(flags, " ")
}

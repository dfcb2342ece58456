package main

import (
	"cmp"
	"fmt"
	"iter"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// choice is the tracks that could go in one output file.
type choice struct {
	tracks  []calls.Track
	missing []calls.Recording
	more    bool // there are others
	// unfit counts those that were passed over because the stated codec fits others.
	unfit int
}

// chooseTracks joins the recordings of calls for one file, with so many channels.
// Those that have the codec which the user has stated are chosen first.
func chooseTracks(found iter.Seq[*calls.Call], channels int) (c choice) {
	var stated, others []calls.Recording
	lookAt := maxListed // how many others there are when their tracks are next counted
	for call := range found {
		c.missing = append(c.missing, call.Missing...)
		for _, r := range call.Recordings {
			if r.Captured && r.CodecSource == pcap2store.FromOption {
				stated = append(stated, r)
			} else {
				others = append(others, r)
			}
		}
		if len(stated) > maxListed {
			break
		}
		if len(others) > lookAt && !call.First().Captured {
			if len(calls.Tracks(others, true)) > maxListed {
				break
			}
			lookAt = 2 * len(others)
		}
	}
	c.tracks = calls.Tracks(stated, true)
	if len(c.tracks) < channels {
		c.tracks = append(c.tracks, calls.Tracks(others, true)...)
	} else {
		c.unfit = len(calls.Tracks(others, true))
	}
	slices.SortStableFunc(c.tracks, func(a, b calls.Track) int { return a[0].Start.Compare(b[0].Start) })
	c.more = len(c.tracks) > maxListed
	c.tracks = c.tracks[:min(len(c.tracks), maxListed)]
	return c
}

// isTwoWay reports whether the tracks are the two directions of one conversation.
func (c *choice) isTwoWay() bool {
	if len(c.tracks) != 2 {
		return false
	}
	a, b := c.tracks[0][0], c.tracks[1][0]
	bothNamed := a.CallID != "" && b.CallID != ""
	if bothNamed && a.CallID != b.CallID || a.Src == b.Src {
		return false
	}
	opposite := a.Src.Addr() == b.Dst.Addr() && a.Dst.Addr() == b.Src.Addr()
	return opposite || bothNamed && a.SSRC != b.SSRC
}

// choose returns the one recording, or with stereo the two, that the flags select.
func (c *conversion) choose(found *search) ([]*source, error) {
	channels := 1
	if c.stereo {
		channels = 2
	}
	choice := chooseTracks(found.Oldest(c.ctx), channels)
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	if choice.unfit > 0 {
		c.note("%s: not stored: %s that --codec does not fit", found.name, text.Count(choice.unfit, "other stream"))
	}
	n := len(choice.tracks)
	if choice.more || n > 1 && !(c.stereo && choice.isTwoWay()) {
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
		return nil, hint(fmt.Errorf("%s: --stereo needs both directions of a call, and there is only %s", found.name, report.Label(&choice.tracks[0][0])),
			"leave out --stereo, or select the call with --call-id")
	}
	found.conclude()
	sources, err := c.join(found.name, choice.tracks)
	for _, src := range sources {
		c.closers = append(c.closers, src.close)
	}
	return sources, err
}

// join makes a source of each track.
func (c *conversion) join(name string, tracks []calls.Track) (sources []*source, err error) {
	joiner := calls.Joiner{Open: os.Open, Temp: c.scratchFile, MaxGap: c.extract.MaxGap}
	for _, t := range tracks {
		joined, err := joiner.Join(t)
		if err != nil {
			return sources, err
		}
		for _, r := range t {
			if r.Fault == calls.Unlisted {
				c.noteUnlisted(r.File)
			}
		}
		for _, problem := range joined.Problems {
			c.problem(hint(problem, "what it holds is used; `vocfile verify` checks the whole directory"))
		}
		sources = append(sources, &source{name: name, file: joined.File, origin: joined.Recording, close: joined.Close})
	}
	return sources, nil
}

func tooMany(name string, choice *choice, stereo bool) error {
	count, room := fmt.Sprint(len(choice.tracks)), "a file holds one"
	if choice.more {
		count = "more than " + count
	}
	h := &hinted{advice: "add the flag beside the one you want, or name a directory, such as calls/, to get them all"}
	if choice.isTwoWay() {
		h.advice += "; for WAV, --stereo takes both"
	}
	if stereo {
		room, h.advice = "--stereo takes the two directions of one call", "select one call with --call-id, --party or --since, or name a directory to get them all"
	}
	h.error = fmt.Errorf("%s has %s recordings to choose from, and %s", name, count, room)
	for _, t := range choice.tracks {
		r := t[0]
		line := fmt.Sprintf("%s  %v -> %v  %s, %s from %s", flagsToPick(r, choice.tracks), r.Src, r.Dst, cmp.Or(r.Encoding, r.Codec), text.Duration(t.Duration()), report.When(r.Start))
		if !r.Src.IsValid() {
			line = fmt.Sprintf("%s  %s, %s; name this file", quote(r.File), r.Codec, text.Duration(t.Duration()))
		}
		if r.From != "" || r.To != "" {
			line += ", " + report.Party(r.FromName, r.From) + " to " + report.Party(r.ToName, r.To)
		}
		if r.CallID != "" {
			line += ", call " + r.CallID
		}
		h.details = append(h.details, line)
	}
	return h
}

// flagsToPick returns the SSRC's flag, and others where that is not enough.
func flagsToPick(r calls.Recording, all []calls.Track) string {
	var flags []string
	for _, pick := range []func(calls.Recording) string{
		func(r calls.Recording) string { return "--ssrc " + r.SSRC.String() },
		func(r calls.Recording) string { return "--src " + quote(r.Src.String()) },
		func(r calls.Recording) string { return "--dst " + quote(r.Dst.String()) },
		func(r calls.Recording) string { return "--call-id " + quote(r.CallID) },
		func(r calls.Recording) string { return fmt.Sprint("--pt ", r.PayloadType) },
	} {
		left := slices.DeleteFunc(slices.Clone(all), func(other calls.Track) bool { return pick(other[0]) != pick(r) })
		if flags == nil || len(left) < len(all) {
			flags, all = append(flags, pick(r)), left
		}
	}
	return strings.Join(flags, " ")
}

var plainWord = regexp.MustCompile(`^[\w@.:/+-]+$`)

// quote keeps a word from a capture text when it is pasted into a shell.
func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

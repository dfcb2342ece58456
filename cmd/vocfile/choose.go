package main

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
)

// choose returns the one recording, or with stereo the two, that the flags select.
func (c *conversion) choose(found *search) ([]*source, error) {
	channels := 1
	if c.stereo {
		channels = 2
	}
	choice := calls.Choose(found.Oldest(), channels)
	if choice.Unfit > 0 {
		c.note("%s: not stored: %s that --codec does not fit", found.name, text.Count(choice.Unfit, "other stream"))
	}
	switch n := len(choice.Tracks); {
	case n == 0:
		return nil, found.nothing()
	case choice.More || n > 1 && !(c.stereo && choice.TwoWay()):
		return nil, tooMany(found.name, &choice, c.stereo)
	case n < channels:
		found.conclude()
		return nil, hint(fmt.Errorf("%s: --stereo needs both directions of a call, and there is only %s", found.name, report.Label(&choice.Tracks[0][0].Stream.Stream)),
			"leave out --stereo, or select the call with --call-id")
	}
	found.conclude()
	sources, err := c.join(found.name, choice.Tracks)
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
		for _, problem := range joined.Problems {
			c.problem(hint(problem, "what it holds is used; `vocfile verify` checks the whole directory"))
		}
		sources = append(sources, &source{name: name, file: joined.File, origin: joined.Origin, captured: t[0].Captured, close: joined.Close})
	}
	return sources, nil
}

func tooMany(name string, choice *calls.Choice, stereo bool) error {
	count, room := fmt.Sprint(len(choice.Tracks)), "a file holds one"
	if choice.More {
		count = "more than " + count
	}
	h := &hinted{advice: "add the flag beside the one you want, or name a directory, such as calls/, to get them all"}
	if choice.TwoWay() {
		h.advice += "; for WAV, --stereo takes both"
	}
	if stereo {
		room, h.advice = "--stereo takes the two directions of one call", "select one call with --call-id, --party or --since, or name a directory to get them all"
	}
	h.error = fmt.Errorf("%s has %s recordings to choose from, and %s", name, count, room)
	for _, t := range choice.Tracks {
		r := t[0]
		line := fmt.Sprintf("%s  %v -> %v  %s, %s from %s", flagsToPick(r, choice.Tracks), r.Src, r.Dst, cmp.Or(r.Encoding, r.Codec), text.Duration(t.Duration()), calls.When(r.Start))
		if !r.Src.IsValid() {
			line = fmt.Sprintf("%s  %s, %s; name this file", quote(r.Path), r.Codec, text.Duration(t.Duration()))
		}
		if r.From != "" || r.To != "" {
			line += ", " + calls.Party(r.FromName, r.From) + " to " + calls.Party(r.ToName, r.To)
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

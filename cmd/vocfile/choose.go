package main

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/spool"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// spooled is a recording in a temporary storage file.
type spooled struct {
	*pcap2store.Recording
	path string
}

// choose extracts the one recording, or with stereo the two, that the flags select.
func (s *session) choose(a *arguments, first *input, names []string, opts pcap2store.Options, stereo bool) ([]*source, error) {
	// Those to which --codec applies are counted apart, and come first.
	var found [2][]spooled
	var begun [2]int
	class := func(r *pcap2store.Recording) int {
		if r.Stream.CodecSource == pcap2store.FromOption {
			return 0
		}
		return 1
	}
	files := &spool.Spool{Dir: s.scratchDir, Done: func(r *pcap2store.Recording, path string) error {
		found[class(r)] = append(found[class(r)], spooled{r, path})
		return nil
	}}
	opts.Join = true
	opts.Create = func(r *pcap2store.Recording) (pcap2store.Output, error) {
		if begun[class(r)]++; begun[class(r)] > maxListed {
			return nil, nil
		}
		return files.Create(r)
	}
	e, err := s.extract(a, first, names, opts)
	if err != nil {
		return nil, err
	}
	chosen, more := found[0], begun[0] > maxListed
	if len(chosen) == 0 || stereo && len(chosen) == 1 {
		chosen, more = append(chosen, found[1]...), begun[1] > maxListed
	} else if begun[1] > 0 {
		s.note("%s: not stored: %s that --codec does not fit", e.name, text.Count(begun[1], "other stream"))
	}
	slices.SortStableFunc(chosen, func(a, b spooled) int { return a.Stream.Start.Compare(b.Stream.Start) })
	switch {
	case len(chosen) == 0:
		return nil, e.nothing()
	case more || len(chosen) > 1 && !(stereo && len(chosen) == 2 && twoWay(&chosen[0].Stream, &chosen[1].Stream)):
		return nil, tooMany(e.name, chosen, more, stereo)
	case stereo && len(chosen) == 1:
		e.conclude()
		return nil, hint(fmt.Errorf("%s: --stereo needs both directions of a call, and there is only %s", e.name, report.Label(&chosen[0].Stream)),
			"leave out --stereo, or select the call with --call-id")
	}
	e.conclude()
	var sources []*source
	for _, c := range chosen {
		src, file, err := c.open(e.name)
		if err != nil {
			return nil, err
		}
		sources, s.files = append(sources, src), append(s.files, file)
	}
	return sources, nil
}

func (c spooled) open(name string) (*source, *os.File, error) {
	file, err := os.Open(c.path)
	if err != nil {
		return nil, nil, err
	}
	f, err := convert.Open(file)
	if err != nil {
		file.Close()
		return nil, nil, err
	}
	return &source{name, f, report.OfRecording("", c.Recording).Origin}, file, nil
}

func twoWay(a, b *pcap2store.Stream) bool {
	if a.CallID != "" && b.CallID != "" && a.CallID != b.CallID {
		return false
	}
	return a.Src.Addr() == b.Dst.Addr() && a.Dst.Addr() == b.Src.Addr() && a.Src != b.Src ||
		a.CallID != "" && a.CallID == b.CallID && a.SSRC != b.SSRC && a.Src != b.Src
}

func tooMany(name string, all []spooled, more, stereo bool) error {
	count, room := fmt.Sprint(len(all)), "a file holds one"
	if more {
		count = "more than " + count
	}
	h := &hinted{advice: "add the flag beside the one you want, or name a directory, such as calls/, to get them all"}
	if stereo {
		room, h.advice = "--stereo takes the two directions of one call", "select one call with --call-id, or leave out --stereo"
	}
	h.error = fmt.Errorf("%s holds %s recordings, and %s", name, count, room)
	for _, r := range all {
		s := &r.Stream
		line := fmt.Sprintf("%s  %v -> %v  %s, %s from %s", flagsToPick(s, all), s.Src, s.Dst, s.Encoding,
			text.Duration(r.Codec.Duration(r.Slots)), s.Start.Format("2006-01-02 15:04:05"))
		if s.CallID != "" {
			line += ", call " + s.CallID
		}
		h.details = append(h.details, line)
	}
	return h
}

// flagsToPick returns the SSRC's flag, and others where that is not enough.
func flagsToPick(s *pcap2store.Stream, all []spooled) string {
	var flags []string
	for _, pick := range []func(*pcap2store.Stream) string{
		func(s *pcap2store.Stream) string { return "--ssrc " + s.SSRC.String() },
		func(s *pcap2store.Stream) string { return "--src " + quote(s.Src.String()) },
		func(s *pcap2store.Stream) string { return "--dst " + quote(s.Dst.String()) },
		func(s *pcap2store.Stream) string { return "--call-id " + quote(s.CallID) },
		func(s *pcap2store.Stream) string { return fmt.Sprint("--pt ", s.PayloadType) },
	} {
		left := slices.DeleteFunc(slices.Clone(all), func(other spooled) bool { return pick(&other.Stream) != pick(s) })
		if flags == nil || len(left) < len(all) {
			flags, all = append(flags, pick(s)), left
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

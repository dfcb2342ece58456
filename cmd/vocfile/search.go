package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

var senderFlag = flag{name: "sender", value: "WHO", choices: []string{"caller", "callee"}, usage: "only what WHO has sent: the caller or the callee"}

var searchFlags = []flag{
	{name: "party", value: "TEXT", usage: "only calls with TEXT in any party's URI or name"},
	{name: "id", value: "ID", usage: "only the call that `vocfile calls` lists with ID"},
	senderFlag,
	{name: "since", value: "WHEN", usage: "only calls that last until WHEN or later, as in \"2026-01-31 14:05\", yesterday or \"2h ago\""},
	{name: "until", value: "WHEN", usage: "only calls that have begun by WHEN"},
}

var (
	heldFlag = flag{name: "held", usage: "only calls that have a hold"}
	lossFlag = flag{name: "min-loss", value: "PERCENT", usage: "only calls that have lost at least PERCENT of their packets"}
)

// wholeCallFlags are those that select calls, and no part of one.
func wholeCallFlags() []flag {
	return append(without(searchFlags, senderFlag), callFlag, heldFlag, lossFlag)
}

// refuseEmptySelection catches a variable that a script has not set, which would select every call.
func (a *arguments) refuseEmptySelection() {
	for _, f := range wholeCallFlags() {
		if f.value != "" && a.IsSet(f.name) && strings.TrimSpace(a.String(f.name)) == "" {
			a.mistake(f.name, errors.New("it is empty"))
		}
	}
}

func parsePercent(text string) (float64, error) {
	percent, ok := parseNonNegative(strings.Replace(strings.TrimRight(text, " %"), ",", ".", 1))
	if !ok || percent > 100 {
		return 0, fmt.Errorf("%q is not a percentage from 0 to 100, such as 2.5", text)
	}
	return percent, nil
}

// needDirectories refuses any other operand.
func needDirectories(names []string) error {
	for _, name := range names {
		if info, err := os.Stat(name); err != nil {
			return about(name, err)
		} else if !info.IsDir() {
			return hint(fmt.Errorf("%s is not a directory", name), "make one of a capture with `vocfile convert %s calls/`", quote(name))
		}
	}
	return nil
}

// query returns all that the flags select.
func (a *arguments) query(opts pcap2store.Options) calls.Query {
	q := calls.Query{Party: a.String("party"), Short: a.String("id"), CallID: opts.CallID, Select: opts.Select, PayloadType: opts.PayloadType, Since: a.when("since")}
	q.Held = a.Bool(heldFlag.name)
	q.MinLoss = parsed(a, lossFlag.name, parsePercent)
	q.Sender = parsed(a, "sender", func(text string) (pcap2store.Role, error) {
		if role := pcap2store.Role(text); role == pcap2store.Caller || role == pcap2store.Callee {
			return role, nil
		}
		return "", fmt.Errorf("%q is not one of caller, callee", text)
	})
	q.Until = parsed(a, "until", func(text string) (time.Time, error) {
		_, end, err := calls.ParseTime(text, a.now)
		return end, err
	})
	if !q.Until.IsZero() && q.Until.Before(q.Since) {
		a.mistake("until", errors.New("it is before --since"))
	}
	return q
}

func (a *arguments) when(name string) time.Time {
	return parsed(a, name, func(text string) (time.Time, error) {
		start, _, err := calls.ParseTime(text, a.now)
		return start, err
	})
}

// search is the calls in captures and directories.
type search struct {
	calls.Search
	*session
	name      string
	selection string
	captures  *extraction // nil if there are none
}

func isInputDirectory(name string) bool {
	info, err := os.Stat(name)
	return name != "-" && err == nil && info.IsDir()
}

func areAllDirectories(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !isInputDirectory(name) })
}

// search looks for calls. The recordings of captures go to files that files
// makes, or are only counted if that is nil. first, if not nil, is the first
// capture, already open. After expectOtherCodecs, it takes all codecs if the default ones give no call.
func (s *session) search(a *arguments, first *input, names []string, opts pcap2store.Options, files *calls.Spool) (*search, error) {
	found, err := s.searchOnce(a, first, names, opts, files)
	if err != nil || found.captures == nil {
		return found, err
	}
	if !found.captures.mayReadAgain(found.captures.unasked) || found.Len() > 0 {
		return found, nil
	}
	s.readingAgain = true
	opts.Codecs = convert.Codecs()
	return s.searchOnce(a, nil, names, opts, files)
}

func (s *session) newSearch(a *arguments, names []string, opts pcap2store.Options) *search {
	found := &search{Search: calls.Search{Query: a.query(opts), OnProblem: s.problem}, session: s, selection: a.selection(), name: strings.Join(names, ", ")}
	s.closers = append(s.closers, found.Close)
	return found
}

func (s *session) searchOnce(a *arguments, first *input, names []string, opts pcap2store.Options, files *calls.Spool) (*search, error) {
	found := s.newSearch(a, names, opts)
	captures := slices.DeleteFunc(slices.Clone(names), isInputDirectory)
	if len(captures) == 0 {
		a.refuse("it applies only to a capture, and "+names[0]+" is a directory of recordings", slices.Concat(sessionFlags, captureLimitFlags, []flag{maxDurationFlag})...)
		if len(opts.Codecs) < len(convert.Codecs()) {
			a.refuse("a directory is always read whole", codecsFlag)
		}
	}
	if a.err != nil {
		return nil, a.err
	}
	for _, name := range names {
		if isInputDirectory(name) {
			if err := found.AddDirectory(s.ctx, name); err != nil {
				return nil, err
			}
		}
	}
	if found.PassedOver() {
		s.note("%s: %s", found.name, report.PassedOverFiles)
	}
	if len(captures) == 0 {
		return found, nil
	}
	var err error
	if first == nil {
		if first, err = s.open(captures[0], ""); err != nil {
			return nil, err
		}
	}
	if found.Short != "" { // that is made of all the streams of a call
		opts.Select = nil
	}
	if files == nil {
		opts.Create = func(r *pcap2store.Recording) (pcap2store.Output, error) { return counted{r, found}, nil }
	} else {
		files.Done = found.keep
	}
	if opts.Create == nil {
		opts.Create = files.Create
	}
	if s.copies != nil && !found.ByCall() {
		create := opts.Create
		opts.Create = func(r *pcap2store.Recording) (pcap2store.Output, error) {
			s.copies.givenUp.Store(true) // there is no more need of them
			return create(r)
		}
	}
	found.captures, err = s.extract(a, first, captures, opts)
	if err == nil && len(captures) == len(names) {
		found.name = found.captures.name
	}
	return found, err
}

func (f *search) keep(r calls.Recording) error {
	if !f.Add(r) {
		os.Remove(r.File)
	}
	return nil
}

// counted is the Output of a recording whose frames are not needed.
type counted struct {
	recording *pcap2store.Recording
	found     *search
}

func (counted) WriteFrame(store.Frame) error { return nil }
func (counted) Flush() error                 { return nil }

func (c counted) Close() error {
	if c.recording.Err == nil {
		c.found.Add(calls.FromCapture(c.recording))
	}
	return nil
}

// warnOfMissing names the recordings that an output would have had.
func (s *session) warnOfMissing(missing []calls.Recording) {
	for _, r := range missing {
		s.problem(hint(fmt.Errorf("%s: missing: it is listed, and is not there, so its call is not whole", r.File), "restore it from a copy; `vocfile verify` checks the whole directory"))
	}
}

// conclude reports all that was not converted, after something was.
func (f *search) conclude() {
	if f.captures != nil {
		f.captures.conclude()
	}
}

// nothing returns the error that says why there is no call.
func (f *search) nothing() error {
	if f.captures != nil && (f.Seen() == 0 || len(f.captures.problems) > 0) {
		return f.captures.nothing()
	}
	if f.selection == "" {
		return hint(fmt.Errorf("%s holds no storage file", f.name), "for a tree of captures, use `vocfile archive %s -o DIR`", quote(f.name))
	}
	h := &hinted{
		error:  fmt.Errorf("%s: no call matches %s", f.name, f.selection),
		advice: "`vocfile calls` lists those that it has; times are in " + report.ZoneName(f.zone) + " unless they have a zone",
	}
	if unsearched := report.Unsearched(f.Unsearched(f.ctx)); unsearched != "" {
		h.details = []string{unsearched}
	}
	if f.captures != nil && len(f.captures.unasked) > 0 {
		h.advice = howToAsk(f.captures.unasked)
	}
	if f.Sender != "" {
		h.details = append(h.details, "who sent a stream is known only from signalling, and not for recordings that an earlier release stored")
	}
	return h
}

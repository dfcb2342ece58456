package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
)

var keepFlags = []flag{
	{name: "keep", value: "TIME", usage: "delete the calls that ended more than TIME ago, such as 90d"},
	{name: "keep-size", value: "SIZE", usage: "delete the oldest calls until the rest take at most SIZE, such as 50GB"},
}

func pruneCommand() command {
	return command{
		name: "prune", summary: "Delete the oldest calls in a directory of recordings, or in an archive",
		forms: []string{"[flags] DIR"},
		about: "It deletes whole calls, and only files that the index or a manifest lists.\n" +
			"It is safe beside a running recorder, and waits for a running archiver.",
		examples: []string{"vocfile prune calls/ --keep 90d --dry-run", "vocfile prune archive --before 2026-01-01 --keep-size 50GB"},
		flags: slices.Concat([]flag{{name: "before", value: "WHEN", usage: "delete the calls that had ended by WHEN, as in 2026-01-31"}}, keepFlags,
			[]flag{{name: "dry-run", usage: "list the calls, and delete nothing"}, jsonFlag, zoneFlag}),
		run: runPrune,
	}
}

// A number without a unit is refused in these ranges, where it is likelier to mean
// days or gigabytes than seconds or bytes.
const (
	leastDoubtful = 2
	leastSeconds  = 600
	leastBytes    = 10000
)

// keepTime reads --keep. It returns 0 if that is absent.
func (a *arguments) keepTime() time.Duration {
	if n, doubtful := doubtfulNumber(a.String("keep"), leastSeconds); doubtful {
		a.mistake("keep", fmt.Errorf("%[1]s has no unit: write %[1]sd for %[1]s days, or %[1]ss for %[1]s seconds", n))
	}
	return a.duration("keep", time.Second, 0)
}

// keepSize reads --keep-size. It returns 0 if that is absent.
func (a *arguments) keepSize() int64 {
	if n, doubtful := doubtfulNumber(a.String("keep-size"), leastBytes); doubtful {
		a.mistake("keep-size", fmt.Errorf("%[1]s has no unit: write %[1]sGB for %[1]s gigabytes, or %[1]sB for %[1]s bytes", n))
	}
	return parsed(a, "keep-size", parseSize)
}

func doubtfulNumber(text string, below float64) (number string, doubtful bool) {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return strconv.FormatFloat(n, 'f', -1, 64), err == nil && n >= leastDoubtful && n < below
}

// retentionInWords says which calls go. Either limit may be zero.
func retentionInWords(before string, bytes int64) string {
	var rules []string
	if before != "" {
		rules = append(rules, "the calls that ended "+before)
	}
	if bytes > 0 {
		rules = append(rules, "the oldest calls until the rest take at most "+text.Size(bytes))
	}
	return strings.Join(rules, ", and ")
}

// prunedObject is the JSON of a call that was deleted.
type prunedObject struct {
	*calls.Call
	Rule calls.Rule `json:"rule"`
}

func runPrune(s *session, a *arguments) error {
	p := calls.Pruning{Before: a.when("before"), KeepBytes: a.keepSize(), DryRun: a.Bool("dry-run"), OnProblem: s.problem}
	if age := a.keepTime(); age > 0 && time.Now().Add(-age).After(p.Before) {
		p.Before = time.Now().Add(-age)
	}
	switch {
	case a.err != nil:
		return a.err
	case len(a.operands) != 1 || p.Before.IsZero() && p.KeepBytes == 0:
		return usagef("prune needs one directory, and --before, --keep or --keep-size")
	}
	dir := a.operands[0]
	table := s.newCallTable()
	var total int64
	p.OnNote = func(note string) {
		table.flush()
		s.note("%s", note)
	}
	p.OnWaiting = func() { s.note("an archiver is at work in %s; waiting for it", dir) }
	p.OnCall = func(c *calls.Call, bytes int64, rule calls.Rule) {
		total += bytes
		if s.json {
			emit(s.console, prunedObject{c, rule})
		} else {
			table.add(c)
		}
	}
	err := p.Prune(s.ctx, dir)
	table.flush()
	if errors.Is(err, calls.ErrNoIndex) {
		return hint(err, "prune deletes only the files that an index or a manifest lists; name the directory that has those, or delete others by hand")
	}
	if errors.Is(err, calls.ErrExport) {
		return hint(err, "delete it whole, or make a new export of fewer calls")
	}
	if errors.Is(err, calls.ErrUnknownHolds) {
		err = hint(err, "mend that line, or restore the file from a copy")
	}
	if err != nil && total == 0 {
		return err
	}
	done := "deleted"
	if p.DryRun {
		done = "would be deleted"
	}
	s.print("%s: %s %s, %s (%s)", dir, text.Count(table.total, "call"), done, text.Size(total), retentionInWords(cutOffInWords(p.Before, s.zone), p.KeepBytes))
	return err
}

func cutOffInWords(before time.Time, zone *time.Location) string {
	if before.IsZero() {
		return ""
	}
	when := "by " + report.WhenAndZone(before, zone)
	if age := time.Since(before); age >= time.Second {
		return when + ", " + text.Age(age) + " ago"
	}
	return when
}

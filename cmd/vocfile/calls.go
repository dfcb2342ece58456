package main

import (
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/text"
)

var csvFlag = flag{name: "csv", usage: "print a table for a spreadsheet"}

func callsCommand() command {
	return command{
		name: "calls", summary: "List the calls in captures, or in directories of recordings",
		forms: []string{"[flags] PATH..."},
		about: "Calls are listed oldest first, and times are UTC unless --tz says otherwise.\n" +
			"Most flags that select calls here select them in the other commands too.",
		examples: []string{"vocfile calls calls/", "vocfile calls archive --party 5550107 --since 2026-01-01T13:00 --until 2026-01-01T13:10"},
		flags:    slices.Concat([]flag{jsonFlag, csvFlag, zoneFlag}, searchFlags, []flag{callFlag, heldFlag, lossFlag}, addressFlags, receivedFlags, limitFlags, captureLimitFlags),
		run:      runCalls,
	}
}

func runCalls(s *session, a *arguments) error {
	if len(a.operands) == 0 {
		return usagef("calls needs a capture or a directory")
	}
	if s.json {
		a.refuse("it does not go with --json", csvFlag)
	}
	opts, err := a.extractOptions()
	if err != nil {
		return err
	}
	opts.Parallel = true
	opts.Digits = true
	s.expectOtherCodecs(a)
	if areAllDirectories(a.operands) {
		a.refuse("it applies only to a capture", codecFlag, maxGapFlag)
		tuneCollector(searchGrowth)
	}
	found, err := s.search(a, nil, a.operands, opts, nil)
	if err != nil {
		return err
	}
	table := s.newCallTable()
	table.isCSV = a.Bool(csvFlag.name)
	if table.isCSV {
		s.result(report.CSVHeader())
	}
	for c := range found.Oldest(s.ctx) {
		table.add(c)
		if s.pipeClosed() {
			return nil
		}
	}
	if err := s.ctx.Err(); err != nil {
		return err
	}
	table.flush()
	if table.total == 0 {
		s.explain("vocfile: note: ", found.nothing())
	} else {
		found.conclude()
	}
	return nil
}

// callTable prints a line for each call, in pages, so that it need not hold them all.
type callTable struct {
	*session
	isCSV bool
	rows  [][]string
	total int
	// objects are encoded beside the search, which takes about as long.
	objects ordered.Map[*callObject]
}

type callObject struct {
	call *calls.Call
	line []byte
	err  error
}

func (o *callObject) encode() { o.line, o.err = text.JSONLine(o.call) }

func (s *session) newCallTable() *callTable {
	t := &callTable{session: s}
	t.objects.Work = (*callObject).encode
	t.objects.Done = func(o *callObject) { t.emitLine(o.line, o.err) }
	return t
}

func (t *callTable) add(c *calls.Call) {
	const pageSize, widest = 1000, 48
	t.total++
	if t.json {
		t.objects.Add(&callObject{call: c})
		return
	}
	if t.isCSV {
		t.result(report.CSVRow(c, t.zone))
		return
	}
	remark := report.Remark(c)
	if c.Held != nil {
		remark += " " + shorten(text.Clean(report.Holds(c, t.zone)), 2*widest)
	}
	from, to := report.Parties(c)
	t.rows = append(t.rows, []string{
		report.When(c.Start, t.zone), text.Clock(c.Duration()), shorten(text.Clean(from), widest), shorten(text.Clean(to), widest),
		c.Short, text.Clean(report.Codecs(c)), report.ShareLost(c), remark,
	})
	if len(t.rows) == pageSize {
		t.flush()
	}
}

func (t *callTable) flush() {
	t.objects.Wait()
	if len(t.rows) == 0 {
		return
	}
	lines := align(append([][]string{{"START (" + report.ZoneName(t.zone) + ")", "LENGTH", "FROM", "TO", "ID", "CODEC", "LOST", ""}}, t.rows...))
	if t.total > len(t.rows) {
		lines = lines[1:]
	}
	for _, line := range lines {
		t.print("%s", strings.TrimRight(line, " "))
	}
	t.rows = t.rows[:0]
}

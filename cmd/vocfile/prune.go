package main

import (
	"errors"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/archive"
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
		flags: slices.Concat([]flag{{name: "before", value: "WHEN", usage: "delete the calls that had ended by WHEN, as in 2026-01-31 (UTC)"}}, keepFlags,
			[]flag{{name: "dry-run", usage: "list the calls, and delete nothing"}, jsonFlag}),
		run: runPrune,
	}
}

func runPrune(s *session, a *arguments) error {
	p := calls.Pruning{Before: a.when("before"), KeepBytes: parsed(a, "keep-size", parseSize), DryRun: a.Bool("dry-run"), OnProblem: s.problem}
	if age := a.duration("keep", time.Second, 0); age > 0 && time.Now().Add(-age).After(p.Before) {
		p.Before = time.Now().Add(-age)
	}
	switch {
	case a.err != nil:
		return a.err
	case len(a.operands) != 1 || p.Before.IsZero() && p.KeepBytes == 0:
		return usagef("prune needs one directory, and --before, --keep or --keep-size")
	}
	dir := a.operands[0]
	if !p.DryRun {
		release, err := archive.Exclude(s.ctx, dir, func() { s.note("an archiver is at work in %s; waiting for it", dir) })
		if err != nil {
			return err
		}
		defer release()
	}
	table, total := callTable{console: s.console}, int64(0)
	p.OnCall = func(c *calls.Call, bytes int64) {
		table.add(c.Summary())
		total += bytes
	}
	err := p.Prune(s.ctx, dir)
	if table.flush(); errors.Is(err, calls.ErrNoIndex) {
		return hint(err, "prune deletes only the files that an index or a manifest lists; delete others by hand")
	} else if err != nil {
		return err
	}
	done := "deleted"
	if p.DryRun {
		done = "would be deleted"
	}
	s.print("%s: %s %s, %s", dir, text.Count(table.total, "call"), done, text.Size(total))
	return nil
}

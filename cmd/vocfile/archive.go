package main

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/archive"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

func archiveCommand() command {
	return command{
		name: "archive", summary: "Convert trees of captures into recordings with a manifest",
		forms: []string{"[flags] PATH... -o DIR"},
		about: "A second run does only what is new or changed, and finishes a run that was stopped.",
		examples: []string{
			"vocfile archive captures -o archive",
			"vocfile archive captures -o archive --shard 3/8",
		},
		flags: slices.Concat([]flag{
			outputFlag("DIR", "keep the archive in DIR"),
			{name: "jobs", short: "j", value: "N", usage: "convert N captures at a time (default: the cores)"},
			{name: "shard", value: "I/N", usage: "do only share I/N of the inputs, with a manifest of its own"},
			{name: "wav", usage: "decode each recording too"},
			{name: "force", usage: "convert captures again that have not changed"},
			dtmfFlag, jsonFlag,
		}, receivedFlags, limitFlags, captureLimitFlags, decoderFlags),
		run: runArchive,
	}
}

func runArchive(s *session, a *arguments) (err error) {
	if len(a.operands) == 0 || a.String("output") == "" {
		return usagef("archive needs paths, and -o DIR")
	}
	var totals archiveTotals
	cfg := archive.Config{
		Dir: a.String("output"), Redo: a.Bool("force"),
		Jobs: cmp.Or(a.number("jobs", 1, 1024), runtime.GOMAXPROCS(0)), Shard: parsed(a, "shard", calls.ParseShard),
		OnWaiting: func() { s.note("another run is at work in %s; waiting for it", a.String("output")) },
	}
	cfg.Pruning = calls.Pruning{OnProblem: s.problem, OnCall: func(c *calls.Call, _ int64, _ calls.Rule) {
		s.note("%s: deleted with its call, as a prune that was stopped had chosen", c.First().File)
	}}
	cfg.OnResult = func(r archive.Result) {
		totals.add(r)
		s.reportResult(r, cfg.Dir)
	}
	if a.Bool("wav") {
		cfg.Decode = new(a.decodeOptions())
	} else {
		a.refuse("it applies only with --wav", decoderFlags...)
	}
	if cfg.Extract, err = a.extractOptions(); err != nil {
		return err
	}
	cfg.Settings = settingsOf(a, cfg.Extract)

	tuneCollector(captureGrowth)
	if err := s.archiveWithProgress(cfg, a.operands); err != nil {
		return err
	}
	s.print("%s: %v", cfg.Dir, &totals)
	if s.json {
		s.note("%s: %v", cfg.Dir, &totals)
	}
	if len(totals.unasked) > 0 {
		s.note("some streams are not stored; %s", howToAsk(totals.unasked))
	}
	if totals.outcomes[archive.Unchanged] > 0 && cfg.Settings != "" {
		s.note("new flags do not apply to captures that were converted without a problem; --force converts them again")
	}
	return nil
}

func (s *session) archiveWithProgress(cfg archive.Config, paths []string) error {
	var state archive.Progress
	done := make(chan error, 1)
	go func() { done <- archive.Run(s.ctx, cfg, paths, &state) }()
	began := time.Now()
	tick := time.NewTicker(100 * time.Millisecond)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			s.showStatus(func() string { return "archiving: " + progress(state.Done.Load(), state.Total.Load(), began) })
		case err := <-done:
			return err
		}
	}
}

// archiveTotals sums up the results of a run.
type archiveTotals struct {
	outcomes                 [archive.Failed + 1]int
	recordings, withProblems int
	unasked                  []*store.Codec
}

func (t *archiveTotals) add(r archive.Result) {
	t.outcomes[r.Outcome]++
	t.recordings += len(r.Recordings)
	t.unasked = report.Union(t.unasked, r.Unasked)
	if len(r.Problems) > 0 {
		t.withProblems++
	}
}

func (t *archiveTotals) String() string {
	return fmt.Sprintf("%s from %s; %d unchanged, %d without a supported stream, %d not captures, %d with problems",
		text.Count(t.recordings, "new recording"), text.Count(t.outcomes[archive.Converted], "capture"),
		t.outcomes[archive.Unchanged], t.outcomes[archive.NoStreams], t.outcomes[archive.NotCapture], t.withProblems)
}

func (s *session) reportResult(r archive.Result, dir string) {
	guessed := 0
	for _, done := range r.Recordings {
		if done.CodecSource == pcap2store.FromGuess {
			guessed++
		}
		s.reportNotes(done.File, &done)
		emit(s.console, done)
	}
	if guessed > 0 {
		s.note("%s: the codec of %s is a guess from the payloads", r.Path, text.Count(guessed, "recording"))
	}
	s.notes(r.Path, r.PassedOver)
	for _, problem := range r.Problems {
		s.problem(fmt.Errorf("%s: %s", r.Path, problem))
	}
	if r.Elsewhere > 0 {
		s.note("%s: not stored again: %s that the archive has from a capture which has since been renamed or removed", r.Path, text.Count(r.Elsewhere, "recording"))
	}
	if r.Pruned > 0 {
		s.note("%s: not stored again: %s that had been pruned; --force restores them", r.Path, text.Count(r.Pruned, "recording"))
	}
	if r.Superseded > 0 {
		s.note("%s: moved to %s: %s that it no longer gives", r.Path, calls.SupersededDir(dir), text.Count(r.Superseded, "file"))
	}
}

// settingsOf returns a digest of the flags that shape recordings, or nothing if
// none is given. Keys cannot be worked out from it.
func settingsOf(a *arguments, opts pcap2store.Options) string {
	var given []string
	for _, f := range slices.Concat(codecFlags, []flag{codecsFlag, dtmfFlag}, limitFlags, captureLimitFlags) {
		if a.IsSet(f.name) {
			given = append(given, f.name, a.String(f.name))
		}
	}
	if given == nil && opts.SDP == nil && opts.SRTPKeys == nil {
		return ""
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", given, opts.SDP, opts.SRTPKeys))
	return hex.EncodeToString(sum[:8])
}

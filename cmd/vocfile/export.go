package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/export"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var noWAVFlag = flag{name: "no-wav", usage: "leave out the sound, which needs a decoder"}

func exportCommand() command {
	return command{
		name: "export", summary: "Hand over calls: recordings with their sound and sums, or a capture's own packets",
		forms: []string{"[flags] DIR... OUT/", "[flags] CAPTURE... OUT.pcap"},
		about: "From a directory, OUT/ gets the recordings as stored, a WAV for each call, a list and\n" +
			"SHA256SUMS. From captures, OUT.pcap or OUT.pcapng gets the calls' SIP, RTP and RTCP.",
		examples: []string{"vocfile export calls/ court/ --party 5550107", "vocfile export day.pcap vendor.pcap --id fe55638"},
		flags: slices.Concat([]flag{outputFlag("OUT", "write to OUT"), noWAVFlag, forceFlag, jsonFlag, zoneFlag},
			wholeCallFlags(), addressFlags, []flag{maxStreamsFlag}, decoderFlags),
		run: runExport,
	}
}

func runExport(s *session, a *arguments) error {
	inputs := a.operands
	out := a.String("output")
	if !a.IsSet("output") && len(inputs) >= 2 {
		out = inputs[len(inputs)-1]
		inputs = inputs[:len(inputs)-1]
	}
	if len(inputs) == 0 || out == "" {
		return usagef("export needs inputs and an output")
	}
	a.refuseEmptySelection()
	if slices.ContainsFunc(inputs, isInputDirectory) {
		return s.exportRecordings(a, inputs, out)
	}
	return s.exportPackets(a, inputs, out)
}

func (s *session) exportRecordings(a *arguments, dirs []string, out string) error {
	a.refuse("recordings are exported as whole calls", addressFlags...)
	a.refuse("an export is never replaced", forceFlag)
	decode := a.decodeOptions()
	if err := needDirectories(dirs); err != nil {
		return err
	}
	if err := checkExportDirectory(out, dirs); err != nil {
		return err
	}
	found, err := s.search(a, nil, dirs, pcap2store.Options{CallID: a.String(callFlag.name)}, nil)
	if err != nil {
		return err
	}
	total, err := s.countWhole(found)
	if err != nil {
		return err
	}
	var sound *export.Sound
	if !a.Bool(noWAVFlag.name) {
		sound = &export.Sound{
			Joiner: calls.Joiner{Temp: s.scratchFile}, Decode: decode,
			OnNotes: func(c *calls.Call, notes []string) { s.notes("the call "+c.Short, notes) },
		}
	}
	out = filepath.Clean(out)
	_, err = os.Stat(out)
	outExists := err == nil
	parent := filepath.Dir(out)
	if outExists {
		parent = out
	}
	temp, err := s.temps.Dir(parent)
	if err != nil {
		return about(out, err)
	}
	work := filepath.Join(temp, "export") // with the permissions that output should have
	if err := os.Mkdir(work, 0o777); err != nil {
		return about(out, err)
	}
	if err := s.fillExport(work, found, total, sound); err != nil {
		return err
	}
	if outExists {
		err = moveExport(work, out)
	} else {
		err = os.Rename(work, out)
	}
	if err != nil {
		return about(out, err)
	}
	outfile.SyncDir(parent)
	return s.announceExport(out)
}

// moveExport fills a directory that exists, and so keeps its permissions and its place. The sums come last.
func moveExport(from, to string) error {
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if e.Name() == calls.SumsName {
			continue
		}
		if err := outfile.Publish(filepath.Join(from, e.Name()), filepath.Join(to, e.Name()), false); err != nil {
			return err
		}
	}
	return outfile.Publish(filepath.Join(from, calls.SumsName), filepath.Join(to, calls.SumsName), false)
}

// resolved returns a path without links. Its last part need not exist.
func resolved(path string) string {
	path, _ = filepath.Abs(path)
	if whole, err := filepath.EvalSymlinks(path); err == nil {
		return whole
	}
	parent, _ := filepath.EvalSymlinks(filepath.Dir(path))
	return filepath.Join(parent, filepath.Base(path))
}

func checkExportDirectory(out string, inputs []string) error {
	_, err := formatOfPath(out)
	namesFile := err == nil && !isDirectory(out)
	if namesFile || isCaptureName(out) || out == "-" {
		return hint(usagef("%s: a directory of recordings is exported to a directory", out), "end the name in /; the packets of a call are only in its capture")
	}
	entries, err := os.ReadDir(out)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return about(out, err)
	}
	if len(entries) > 0 {
		return hint(fmt.Errorf("%s is not empty", out), "an export has only its own files; name a new directory")
	}
	for _, input := range inputs {
		if inner, err := filepath.Rel(resolved(input), resolved(out)); err == nil && filepath.IsLocal(inner) {
			return hint(fmt.Errorf("%s lies in %s, which would then have its calls twice", out, input), "name a directory elsewhere")
		}
	}
	return nil
}

const exportAdvice = "nothing was exported; `vocfile verify` checks the directory, and a narrower selection leaves that call out"

// countWhole refuses before any work is done, if it can be seen that a call is not whole.
func (s *session) countWhole(found *search) (total int, err error) {
	found.OnMovedAway = func(c *calls.Call) {
		s.warn("%s: not exported: the call %s, none of whose files is there", found.name, c.Short)
	}
	defer func() { found.OnMovedAway = nil }()
	for c := range found.Oldest(s.ctx) {
		if err := c.CheckWhole(); err != nil {
			return 0, hint(err, exportAdvice)
		}
		total++
	}
	switch {
	case s.ctx.Err() != nil:
		return 0, s.ctx.Err()
	case s.incomplete:
		return 0, hint(fmt.Errorf("%s: nothing was exported, since not all of it could be searched", found.name), "`vocfile verify` checks the directory")
	case total == 0:
		return 0, found.nothing()
	}
	if unsearched := report.Unsearched(found.Unsearched(s.ctx)); unsearched != "" {
		s.warn("%s: %s", found.name, unsearched)
	}
	return total, nil
}

func (s *session) fillExport(dir string, found *search, total int, sound *export.Sound) error {
	folder, err := export.New(dir, sound)
	if err != nil {
		return err
	}
	defer folder.Abandon()
	done := 0
	for c := range found.Oldest(s.ctx) {
		s.showStatus(func() string { return fmt.Sprintf("exporting call %d of %d", done+1, total) })
		if err := folder.Add(s.ctx, c); err != nil {
			return withExportAdvice(err)
		}
		done++
	}
	if err := s.ctx.Err(); err != nil {
		return err
	}
	if done != total || s.incomplete {
		return hint(fmt.Errorf("%s has changed meanwhile, so nothing was exported", found.name), "try again, and keep the calls from a prune with `vocfile hold`")
	}
	return folder.Close()
}

func withExportAdvice(err error) error {
	_, isOfSound := errors.AsType[*export.SoundError](err)
	switch {
	case errors.Is(err, calls.ErrChanged):
		return hint(err, exportAdvice)
	case isOfSound && !errors.Is(err, context.Canceled):
		return hint(err, "nothing was exported; `vocfile decoders` shows what can be decoded, and --no-wav leaves out the sound")
	}
	return err
}

// announceExport lists what the export holds.
func (s *session) announceExport(dir string) error {
	exported := calls.Search{OnProblem: s.problem}
	defer exported.Close()
	if err := exported.AddDirectory(s.ctx, dir); err != nil {
		return err
	}
	table := s.newCallTable()
	for c := range exported.Oldest(s.ctx) {
		table.add(c)
	}
	table.flush()
	sum, _, err := outfile.SumFile(filepath.Join(dir, calls.SumsName))
	s.print("%s: %s exported; the SHA-256 of %s is %s", dir, text.Count(table.total, "call"), calls.SumsName, sum)
	return err
}

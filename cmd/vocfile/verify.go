package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/overview"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

func verifyCommand() command {
	return command{
		name: "verify", summary: "Check recordings, or a directory against its index or manifests",
		forms: []string{"[flags] PATH...", "[flags] FILE --repair -o OUT"},
		about: "A storage file has no checksum, so by itself only its structure can be checked.\n" +
			"In a directory with an index or a manifest, any changed bit shows.\n" +
			"The exit status is 1 on any fault.",
		examples: []string{"vocfile verify archive", "vocfile verify cut.tetra --repair -o whole.tetra"},
		flags: []flag{
			{name: "repair", usage: "save every whole frame before the damage, and mend files joined with cat"},
			outputFlag("OUT", "write the repaired recording to OUT"), forceFlag, jsonFlag,
		},
		run: runVerify,
	}
}

type verdictObject struct {
	File  string `json:"file"`
	OK    bool   `json:"ok"`
	Fault string `json:"fault,omitempty"`
	// Tolerated says that the fault does not count: a file is only missing or unlisted, outside an archive.
	Tolerated bool   `json:"tolerated,omitempty"`
	Offset    *int64 `json:"offset,omitempty"`
	Problem   string `json:"problem,omitempty"`
}

// verification counts the faults that verify has found.
type verification struct {
	*session
	faults int
	advice string
}

func runVerify(s *session, a *arguments) error {
	if len(a.operands) == 0 {
		return usagef("verify needs a path")
	}
	if a.Bool("repair") || a.IsSet("output") {
		if !a.Bool("repair") || a.String("output") == "" || len(a.operands) > 1 {
			return hint(usagef("--repair needs one file, and -o OUT"), "as in `vocfile verify cut.tetra --repair -o whole.tetra`")
		}
		return s.repair(s.outputsFor(a, a.operands), a.operands[0], a.String("output"))
	}
	v := &verification{session: s}
	for _, path := range a.operands {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			v.checkFile(path, true)
		} else if err := v.checkDirectory(path); err != nil {
			return err
		}
	}
	if v.faults > 0 {
		return hint(errors.New(text.Count(v.faults, "fault")+" found"), "%s", v.advice)
	}
	return nil
}

const restoreAdvice = "restore the file from a copy, or convert its capture again with --force"

func (v *verification) fault(verdict verdictObject, advice string) {
	v.faults++
	v.advice = advice
	emit(v.console, verdict)
}

// checkFile checks the structure of a recording and, with listed, the sum that is listed for it.
func (v *verification) checkFile(path string, listed bool) {
	o, codec, notes, err := v.readThrough(path)
	if err != nil {
		verdict := verdictObject{File: path, Fault: string(calls.Unreadable), Problem: err.Error()}
		if damage, ok := errors.AsType[*store.FormatError](err); ok {
			verdict = verdictObject{File: path, Fault: "damaged", Offset: &damage.Offset, Problem: damage.Err.Error()}
		}
		v.print("%v", err)
		v.fault(verdict, adviceFor(err))
		return
	}
	verdict := verdictObject{File: path, OK: true}
	var fault calls.Fault
	if listed {
		_, fault = v.lookup.File(path)
	}
	switch fault {
	case calls.Changed:
		v.print("%s: changed: %v", path, calls.ErrChanged)
		v.fault(verdictObject{File: path, Fault: string(fault), Problem: calls.ErrChanged.Error()}, restoreAdvice)
		return
	case calls.Unlisted:
		v.noteUnlisted(path)
		verdict.Fault = string(fault)
		verdict.Tolerated = true
	}
	v.warnOfContent(path, o.Content)
	v.notes(path, notes)
	v.print("%s: ok: %s, %s, %s", path, codec.Name, text.Duration(o.Duration()), text.Count(o.Len(), "frame"))
	emit(v.console, verdict)
}

func (v *verification) readThrough(path string) (o *overview.Overview, c *store.Codec, notes []string, err error) {
	in, err := v.open(path, "")
	if err != nil {
		return nil, nil, nil, err
	}
	defer in.close()
	r, c, err := in.frames(nil)
	if err != nil {
		return nil, nil, nil, err
	}
	if o, err = overview.Read(r, c, nil, nil); err != nil {
		return nil, nil, nil, hint(about(in.name, err), "`vocfile verify FILE --repair -o OUT` saves every whole frame before the damage")
	}
	return o, c, convert.ImportNotes(r), nil
}

// directoryCheck is the verification of one directory.
type directoryCheck struct {
	*verification
	tolerated map[calls.Fault]int
	loose     int // recordings outside any directory that has lists
}

// checkDirectory checks a directory against its lists and, where there is none, each recording.
func (v *verification) checkDirectory(dir string) error {
	before := v.faults
	d := directoryCheck{verification: v, tolerated: map[calls.Fault]int{}}
	verdict, err := calls.Verify(v.ctx, dir, d.take)
	if err != nil {
		return err
	}
	for _, kind := range slices.Sorted(maps.Keys(d.tolerated)) {
		if d.tolerated[kind] > maxListed {
			v.note("%s: %d files in all are %s", dir, d.tolerated[kind], kind)
		}
	}
	hasLists := verdict.HasIndex || verdict.HasManifest
	switch {
	case !hasLists && d.loose == 0:
		return hint(fmt.Errorf("%s has no index, no manifest and no recording", dir), "name an archive, or recordings")
	case verdict.LostManifests:
		return hint(fmt.Errorf("%s is an archive, but its manifests are missing", dir), "`vocfile archive` makes them again from the captures")
	case !hasLists:
		v.note("%s has no index and no manifest, so only the structure of its recordings was checked", dir)
		return nil
	case d.loose > 0:
		v.note("%s: no index lists %s, of which only the structure was checked", dir, text.Count(d.loose, "recording"))
	}
	listing := "the index says"
	if verdict.HasManifest {
		listing = "the manifests say"
	}
	v.print("%s: %s as %s, %s", dir, text.Count(verdict.Sound, "file"), listing, text.Count(v.faults-before, "fault"))
	emit(v.console, verdictObject{File: dir, OK: v.faults == before})
	return nil
}

func (d *directoryCheck) take(f calls.Finding) {
	format, _ := formatOfPath(f.Path)
	isRecording := f.Fault == calls.Unlisted && format.layout != ""
	verdict := verdictObject{File: f.Path, Fault: string(f.Fault), Problem: f.Detail, Tolerated: f.Tolerated}
	switch {
	case f.Loose && isRecording:
		d.loose++
		d.checkFile(f.Path, false)
	case f.Loose:
	case f.Tolerated:
		d.tolerate(verdict, isRecording)
	case f.InArchive:
		d.print("%s: %s: %s", f.Path, f.Fault, f.Detail)
		d.fault(verdict, "`vocfile archive --force` makes the files again from their captures")
	default:
		d.print("%s: %s: %s", f.Path, f.Fault, f.Detail)
		d.fault(verdict, restoreAdvice)
	}
}

func (d *directoryCheck) tolerate(verdict verdictObject, isRecording bool) {
	fault := calls.Fault(verdict.Fault)
	d.tolerated[fault]++
	if d.tolerated[fault] <= maxListed {
		d.note("%s: %s: %s", verdict.File, fault, verdict.Problem)
	}
	if isRecording {
		if _, _, _, err := d.readThrough(verdict.File); err != nil {
			d.checkFile(verdict.File, false)
			return
		}
	}
	verdict.OK = fault == calls.Unlisted
	emit(d.console, verdict)
}

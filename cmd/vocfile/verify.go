package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/overview"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/report"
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
	File    string `json:"file"`
	OK      bool   `json:"ok"`
	Fault   string `json:"fault,omitempty"`
	Offset  *int64 `json:"offset,omitempty"`
	Problem string `json:"problem,omitempty"`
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
			v.checkFile(path, v.checkSum)
		} else if err := v.checkDirectory(path); err != nil {
			return err
		}
	}
	if v.faults > 0 {
		return hint(errors.New(text.Count(v.faults, "fault")+" found"), "%s", v.advice)
	}
	return nil
}

// checkSum reports whether a file has the sum that is listed for it, if any is.
func (v *verification) checkSum(path string) bool {
	line := index.Find(path)
	if line == nil || line.Open {
		return true
	}
	sum, _, err := index.SumFile(path)
	if err != nil || sum == line.SHA256 {
		return true
	}
	v.faults, v.advice = v.faults+1, "restore the file from a copy, or convert its capture again with --force"
	v.print("%s: changed: %v", path, calls.ErrChanged)
	emit(v.console, verdictObject{File: path, Fault: "changed", Problem: calls.ErrChanged.Error()})
	return false
}

func (v *verification) checkFile(path string, alsoCheck func(path string) bool) {
	in, err := v.open(path, "")
	if err == nil {
		defer in.close()
		var r store.FrameReader
		var c *store.Codec
		if r, c, err = in.frames(nil); err == nil {
			o, readErr := overview.Read(r, c, nil)
			if err = about(in.name, readErr); err == nil {
				if alsoCheck != nil && !alsoCheck(path) {
					return
				}
				v.warnOfContent(path, o.Content)
				v.notes(path, convert.ImportNotes(r))
				v.print("%s: ok: %s, %s, %s", path, c.Name, text.Duration(o.Duration()), text.Count(o.Len(), "frame"))
				emit(v.console, verdictObject{File: path, OK: true})
				return
			}
			err = hint(err, "`vocfile verify FILE --repair -o OUT` saves every whole frame before the damage")
		}
	}
	verdict := verdictObject{File: path, Fault: "unreadable", Problem: err.Error()}
	if damage, ok := errors.AsType[*store.FormatError](err); ok {
		verdict.Fault, verdict.Offset, verdict.Problem = "damaged", &damage.Offset, damage.Err.Error()
	}
	v.faults, v.advice = v.faults+1, adviceFor(err)
	v.print("%v", err)
	emit(v.console, verdict)
}

// checkDirectory checks a directory against its lists or, where there is none, each recording.
func (v *verification) checkDirectory(dir string) error {
	lists, err := index.Lists(dir)
	if err != nil {
		return err
	}
	if len(lists) == 0 || index.IsArchive(dir) && !lists[0].IsManifest() {
		return v.checkLoose(dir)
	}
	before, tolerated, listing, advice := v.faults, map[string]int{}, "the index says", "restore the file from a copy, or convert its capture again with --force"
	if lists[0].IsManifest() {
		listing, advice = "the manifests say", "`vocfile archive --force` makes the files again from their captures"
	}
	sound, err := index.Verify(v.ctx, dir, func(f index.Fault) {
		if !f.Tolerated {
			v.faults, v.advice = v.faults+1, advice
			v.print("%s: %s: %s", f.Path, f.Kind, f.Detail)
			emit(v.console, verdictObject{File: f.Path, Fault: f.Kind, Problem: f.Detail})
			return
		}
		if format, _ := formatOfPath(f.Path); f.Kind == "unlisted" && format.layout != "" {
			v.checkFile(f.Path, nil)
		}
		if tolerated[f.Kind]++; tolerated[f.Kind] <= maxListed {
			v.note("%s: %s: %s", f.Path, f.Kind, f.Detail)
		}
	})
	for _, kind := range slices.Sorted(maps.Keys(tolerated)) {
		if tolerated[kind] > maxListed {
			v.note("%s: %d files in all are %s", dir, tolerated[kind], kind)
		}
	}
	if err == nil {
		v.print("%s: %s as %s, %s", dir, text.Count(sound, "file"), listing, text.Count(v.faults-before, "fault"))
		emit(v.console, verdictObject{File: dir, OK: v.faults == before})
	}
	return err
}

func (v *verification) checkLoose(dir string) error {
	found := 0
	err := filepath.WalkDir(dir+string(filepath.Separator), func(path string, e fs.DirEntry, err error) error {
		if err == nil && e.IsDir() && filepath.Clean(path) != filepath.Clean(dir) {
			if lists, _ := index.Lists(path); len(lists) > 0 {
				found++
				return cmp.Or(v.checkDirectory(path), fs.SkipDir)
			}
		} else if format, _ := formatOfPath(path); err == nil && !e.IsDir() && format.layout != "" {
			found++
			v.checkFile(path, nil)
		}
		return errors.Join(err, v.ctx.Err())
	})
	switch {
	case err != nil:
		return err
	case found == 0:
		return hint(fmt.Errorf("%s has no index, no manifest and no recording", dir), "name an archive, or recordings")
	case index.IsArchive(dir):
		return hint(fmt.Errorf("%s is an archive, but its manifests are missing", dir), "`vocfile archive` makes them again from the captures")
	}
	v.note("%s has no index and no manifest, so only the structure of its recordings was checked", dir)
	return nil
}

func (s *session) repair(out outputs, name, path string) error {
	if _, err := out.check(path); err != nil {
		return err
	}
	in, err := s.open(name, "")
	if err != nil {
		return err
	}
	size := in.size
	src, joined, err := s.loadMended(in)
	if src == nil {
		return err
	}
	codec := src.file.Codec()
	if format, _ := formatOfPath(path); format.name != "" && format.codec != codec {
		return hint(usagef("%s: the repaired recording is a storage file of %s", path, codec.Name), "end the name in %s", codec.Extension)
	}
	if damage, ok := errors.AsType[*store.FormatError](err); !ok && joined <= 1 {
		s.note("%s has no damage, and is copied whole", in.name)
	} else if !ok {
		s.note("%s is %d files in a row, whose frames are joined", in.name, joined)
	} else if size >= 0 {
		s.warn("%v; left out: the last %s", err, text.Count(size-damage.Offset, "byte"))
	} else {
		s.warn("%v; left out: everything from there on", err)
	}
	err = out.write(path, func(w io.Writer) error {
		_, err := convert.Export(w, src.file, convert.LayoutStorage)
		return err
	})
	if err == nil {
		s.announce(report.OfFile(path, src.file))
	}
	return err
}

// loadMended is load for storage files that may have been joined with cat. It also returns how many they are.
func (s *session) loadMended(in *input) (*source, int, error) {
	if in.layout != convert.LayoutStorage {
		src, err := s.load(in, nil)
		return src, 1, err
	}
	defer in.close()
	var files [2]*os.File
	for i := range files {
		f, err := s.scratchFile()
		if err != nil {
			return nil, 0, err
		}
		files[i], s.closers = f, append(s.closers, func() { f.Close() })
	}
	whole, mended := files[0], files[1]
	if _, err := io.Copy(whole, in.reader); err != nil { // it may be a pipe
		return nil, 0, about(in.name, err)
	}
	joined, damage := calls.Mend(mended, whole)
	if errors.Is(damage, store.ErrMagic) {
		return nil, 0, in.unrecognised()
	} else if joined == 0 || damage != nil && !isDamage(damage) {
		return nil, 0, about(in.name, damage)
	}
	f, err := convert.Open(mended)
	if err != nil {
		return nil, 0, err
	}
	return &source{name: in.name, file: f}, joined, about(in.name, damage)
}

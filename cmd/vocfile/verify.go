package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/archive"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/overview"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

func verifyCommand() command {
	return command{
		name: "verify", summary: "Check recordings, or an archive against its manifests",
		forms: []string{"[flags] PATH...", "[flags] FILE --repair -o OUT"},
		about: "A storage file has no checksum, so alone only its structure can be checked.\n" +
			"In an archive, any changed bit shows. The exit status is 1 on any fault.",
		examples: []string{"vocfile verify archive", "vocfile verify cut.tetra --repair -o whole.tetra"},
		flags: []flag{
			{name: "repair", usage: "save every whole frame before the damage"},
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
			v.checkFile(path)
		} else if err := v.checkDirectory(path); err != nil {
			return err
		}
	}
	if v.faults > 0 {
		return hint(errors.New(text.Count(v.faults, "fault")+" found"), "%s", v.advice)
	}
	return nil
}

func (v *verification) checkFile(path string) {
	in, err := v.open(path, "")
	if err == nil {
		defer in.close()
		var r store.FrameReader
		var c *store.Codec
		if r, c, err = in.frames(nil); err == nil {
			o, readErr := overview.Read(r, c, nil)
			if err = about(in.name, readErr); err == nil {
				v.warnOfContent(path, o.Content)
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

// checkDirectory checks an archive or, where there is no manifest, each recording.
func (v *verification) checkDirectory(dir string) error {
	manifests, err := index.Manifests(dir)
	if err != nil {
		return err
	}
	if len(manifests) == 0 {
		return v.checkLoose(dir)
	}
	before := v.faults
	sound, err := index.Verify(v.ctx, dir, func(f index.Fault) {
		v.faults, v.advice = v.faults+1, "`vocfile archive --force` makes the files again from their captures"
		v.print("%s: %s: %s", f.Path, f.Kind, f.Detail)
		emit(v.console, verdictObject{File: f.Path, Fault: f.Kind, Problem: f.Detail})
	})
	if err == nil {
		v.print("%s: %s as the manifests say, %s", dir, text.Count(sound, "file"), text.Count(v.faults-before, "fault"))
		emit(v.console, verdictObject{File: dir, OK: v.faults == before})
	}
	return err
}

func (v *verification) checkLoose(dir string) error {
	found := 0
	err := filepath.WalkDir(dir+string(filepath.Separator), func(path string, e fs.DirEntry, err error) error {
		if format, _ := formatOfPath(path); err == nil && !e.IsDir() && format.layout != "" {
			found++
			v.checkFile(path)
		}
		return errors.Join(err, v.ctx.Err())
	})
	switch {
	case err != nil:
		return err
	case found == 0:
		return hint(fmt.Errorf("%s has no manifest and no recording", dir), "name an archive, or recordings")
	case archive.Is(dir):
		return hint(fmt.Errorf("%s is an archive, but its manifests are missing", dir), "`vocfile archive` makes them again from the captures")
	}
	v.note("%s has no manifest, so only the structure of its recordings was checked", dir)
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
	src, err := s.load(in, nil)
	if src == nil {
		return err
	}
	codec := src.file.Codec()
	if format, _ := formatOfPath(path); format.name != "" && format.codec != codec {
		return hint(usagef("%s: the repaired recording is a storage file of %s", path, codec.Name), "end the name in %s", codec.Extension)
	}
	if damage, ok := errors.AsType[*store.FormatError](err); !ok {
		s.note("%s has no damage, and is copied whole", in.name)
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

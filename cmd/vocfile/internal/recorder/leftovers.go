package recorder

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/store"
)

// FinishLeftovers finishes and lists the files that a recorder which is no longer
// running has left open in dir. note is told what was done beyond that, and of
// each file that is left as it is.
func FinishLeftovers(dir string, finished func(report.Recording), note func(string)) error {
	// The files are listed first, because each is claimed before it exists.
	parts, err := openFiles(dir, true)
	if err != nil {
		return err
	}
	running, err := runningRecorders(dir)
	if err != nil {
		return err
	}
	parts = slices.DeleteFunc(parts, func(part string) bool {
		return slices.ContainsFunc(running, func(own string) bool {
			_, err := os.Lstat(filepath.Join(own, claimName(dir, part)))
			return !errors.Is(err, fs.ErrNotExist)
		})
	})
	if len(parts) == 0 {
		return nil
	}
	editor, err := index.Edit(dir)
	if err != nil {
		return err
	}
	defer editor.Close()
	open, err := index.OpenRecordings(dir)
	if err != nil {
		note(err.Error())
	}
	slices.Sort(parts)
	var whole []string
	var reports []report.Recording
	var lines []*index.Recording
	for _, part := range parts {
		r, sum, err := mend(part, note)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			note(fmt.Sprintf("%s is left as it is: %v", part, err))
		}
		if err != nil {
			continue
		}
		r.File, r.Origin = finalName(part), calls.OriginByName(part, r.Duration())
		if name, _ := filepath.Rel(dir, part); open[filepath.ToSlash(name)] != nil {
			r.Origin = cmp.Or(open[filepath.ToSlash(name)].Origin, r.Origin)
			r.End = r.Start.Add(r.Duration())
		}
		r.Notes = append(r.Notes, "its recorder died, so its last seconds may be missing and its packets are not all counted")
		whole, reports, lines = append(whole, part), append(reports, r), append(lines, lineOf(dir, r, sum))
	}
	if err := outfile.SyncAll(whole); err != nil {
		return err
	}
	if err := editor.Append(lines, true); err != nil {
		return err
	}
	for i, part := range whole {
		if err := outfile.Publish(part, reports[i].File, false); err != nil {
			note(fmt.Sprintf("%s is left as it is: %v", part, err))
		} else {
			finished(reports[i])
		}
	}
	outfile.SyncDir(dir)
	return editor.ForgetFinished()
}

// openFiles finds the open storage files in dir and below, but not in a directory
// that another recorder fills.
func openFiles(dir string, top bool) (parts []string, err error) {
	var below []string
	foreign := false
	err = index.EachEntry(dir, func(e fs.DirEntry) error {
		name, isPart := strings.CutSuffix(e.Name(), calls.PartSuffix)
		switch {
		case e.IsDir() && strings.HasPrefix(name, "."):
			foreign = foreign || !top && strings.HasPrefix(name, index.StateDir)
		case e.IsDir():
			below = append(below, filepath.Join(dir, e.Name()))
		case isPart && e.Type().IsRegular() && slices.ContainsFunc(convert.Codecs(), func(c *store.Codec) bool { return strings.HasSuffix(name, c.Extension) }):
			parts = append(parts, filepath.Join(dir, e.Name()))
		}
		return nil
	})
	if foreign {
		return nil, nil
	}
	for _, dir := range below {
		more, _ := openFiles(dir, false) // one that cannot be read is not the recorder's
		parts = append(parts, more...)
	}
	return parts, err
}

// mend cuts a file to whole frames, and says what it holds.
func mend(part string, note func(string)) (r report.Recording, sum *outfile.Sum, err error) {
	src, err := os.Open(part)
	if err != nil {
		return r, nil, err
	}
	f, err := convert.Open(src)
	size, _ := src.Seek(0, io.SeekEnd)
	src.Close()
	switch fault, damaged := errors.AsType[*store.FormatError](err); {
	case damaged && size == 0:
		note(part + " is empty, and is removed")
		return r, nil, cmp.Or(os.Remove(part), fs.ErrNotExist)
	case errors.Is(err, store.ErrCutFrame):
		if err := os.Truncate(part, fault.Offset); err != nil {
			return r, nil, err
		}
		note(fmt.Sprintf("%s ended inside a frame; its last %d bytes are removed", part, size-fault.Offset))
	case err != nil:
		return r, nil, err
	}
	sum, err = index.Sum(part)
	return report.OfFile(part, f), sum, err
}

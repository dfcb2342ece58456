package recorder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/store"
)

// FinishLeftovers finishes the files that a recorder which is no longer
// running has left open in dir. note is told what was done beyond renaming,
// and of each file that is left as it is.
func FinishLeftovers(dir string, finished func(report.Recording), note func(string)) error {
	// The files are listed first, because each is claimed before it exists.
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	running, err := runningRecorders(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		name, isPart := strings.CutSuffix(e.Name(), partSuffix)
		ours := slices.ContainsFunc(convert.Codecs(), func(c *store.Codec) bool { return strings.HasSuffix(name, c.Extension) })
		claimed := func(own string) bool {
			_, err := os.Lstat(filepath.Join(own, claimName(e.Name())))
			return !errors.Is(err, fs.ErrNotExist)
		}
		if !isPart || !ours || !e.Type().IsRegular() || slices.ContainsFunc(running, claimed) {
			continue
		}
		part := filepath.Join(dir, e.Name())
		if err := finishLeftover(part, finished, note); err != nil && !errors.Is(err, fs.ErrNotExist) {
			note(fmt.Sprintf("%s is left as it is: %v", part, err))
		}
	}
	outfile.SyncDir(dir)
	return nil
}

func finishLeftover(part string, finished func(report.Recording), note func(string)) error {
	f, size, err := scan(part)
	fault, damaged := errors.AsType[*store.FormatError](err)
	switch {
	case damaged && size == 0:
		note(part + " is empty, and is removed")
		return os.Remove(part)
	case errors.Is(err, store.ErrCutFrame):
		if err := os.Truncate(part, fault.Offset); err != nil {
			return err
		}
		note(fmt.Sprintf("%s ended inside a frame; its last %d bytes are removed", part, size-fault.Offset))
	case err != nil:
		return err
	}
	if err := outfile.Sync(part); err != nil {
		return err
	}
	path, err := publish(part, strings.TrimSuffix(part, partSuffix))
	if err == nil {
		finished(report.OfFile(path, f))
	}
	return err
}

package recorder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
)

// maxStaleLines is how many finished files may still have a line as open ones.
const maxStaleLines = 2000

// finishAll lists the files that have been opened, and syncs, lists and names
// those that are written whole.
func (d *disk) finishAll(last bool) (done bool) {
	d.mu.Lock()
	files := d.finishing
	d.unlisted, d.finishing, d.opened = append(d.unlisted, d.opened...), nil, nil
	for _, f := range files {
		delete(d.unsynced, f)
	}
	d.mu.Unlock()
	again := func(f *file) { d.finishing = append(d.finishing, f) }
	if last {
		again = nil
	}
	files = slices.DeleteFunc(d.syncAll(files, again), func(f *file) bool { return !f.holdsFrames() })
	var finished []report.Recording
	if d.cfg.Dir != "" {
		finished = d.publish(files)
	} else {
		for _, f := range files {
			finished = append(finished, f.finalReport(d.cfg.Path))
		}
	}
	d.syncDirs(files)
	for _, r := range finished {
		d.cfg.OnFinished(r)
	}
	if d.staleLines += len(finished); d.staleLines > maxStaleLines {
		d.forgetFinished()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.health.Files += int64(len(finished))
	return len(d.finishing)+len(d.unlisted) == 0
}

// holdsFrames reports whether there is anything to finish, and clears up if not.
func (f *file) holdsFrames() bool {
	d := f.disk
	switch {
	case f.onDisk == "":
		return f.written.Size > 0
	case f.written.Size == 0:
		os.Remove(f.onDisk)
	case exists(f.onDisk):
		return true
	default:
		d.mu.Lock()
		d.moved(f.onDisk)
		d.mu.Unlock()
	}
	d.claims.remove(f.onDisk)
	return false
}

func (f *file) finalReport(path string) report.Recording {
	r := f.report(path, *f.origin)
	if f.dead {
		r.Problem = ErrFramesLost.Error()
	}
	return r
}

// publish gives files their lines and then their names. If the recorder dies in
// between, they are still open files, which the next start finishes.
func (d *disk) publish(files []*file) (finished []report.Recording) {
	if len(files)+len(d.unlisted) == 0 {
		return nil
	}
	editor, err := index.Edit(d.cfg.Dir)
	var reports []report.Recording
	for _, f := range files {
		reports = append(reports, f.finalReport(finalName(f.onDisk)))
		d.unlisted = append(d.unlisted, lineOf(d.cfg.Dir, reports[len(reports)-1], &f.written.Sum))
	}
	if err == nil {
		defer editor.Close()
		err = editor.Append(d.unlisted, len(files) > 0)
	}
	d.listed(err)
	for i, f := range files {
		if err := outfile.Publish(f.onDisk, reports[i].File, false); err != nil {
			d.mu.Lock()
			d.health.Faults++
			d.cfg.OnFault(err)
			d.mu.Unlock()
		} else {
			finished = append(finished, reports[i])
		}
		d.claims.remove(f.onDisk)
	}
	return finished
}

// maxUnlisted is how many lines wait for an index that cannot be written.
const maxUnlisted = 1 << 16

// listed takes the result of adding lines to the index. After a failure they are tried again.
func (d *disk) listed(err error) {
	if errors.Is(err, fs.ErrNotExist) && !exists(d.cfg.Dir) { // their files went with the directory
		err = nil
	}
	if err == nil {
		d.unlisted, d.listFailing = nil, false
		return
	}
	d.unlisted = d.unlisted[max(len(d.unlisted)-maxUnlisted, 0):]
	d.mu.Lock()
	defer d.mu.Unlock()
	if outOfDescriptors(err) {
		return
	}
	if d.health.Faults++; !d.listFailing {
		d.cfg.OnFault(fmt.Errorf("the index cannot be written, which is tried again: %w", err))
	}
	d.listFailing = true
}

func (d *disk) forgetFinished() {
	if d.staleLines == 0 || d.cfg.Dir == "" {
		return
	}
	if editor, err := index.Edit(d.cfg.Dir); err == nil {
		defer editor.Close()
		if editor.ForgetFinished() == nil { // otherwise they stay, and do no harm
			d.staleLines = 0
		}
	}
}

// finalName returns the name of an open file without its suffix, with a number if that is taken.
func finalName(part string) string {
	wanted := strings.TrimSuffix(part, calls.PartSuffix)
	name := wanted
	for n := 2; exists(name) || name != wanted && exists(name+calls.PartSuffix); n++ {
		name = outfile.Numbered(wanted, n)
	}
	return name
}

func lineOf(dir string, r report.Recording, sum *outfile.Sum) *index.Recording {
	r.File, _ = filepath.Rel(dir, r.File)
	return index.NewRecording(r, sum)
}

package index

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// Editor may change the lists of a directory. There is one at a time, among all
// processes. Readers need no lock, since lists only grow or are replaced whole.
type Editor struct {
	dir  string
	lock *flock.Flock
}

// Edit waits for the right to change the lists of a directory that exists. The caller must call Close.
func Edit(dir string) (*Editor, error) {
	if err := os.Mkdir(filepath.Join(dir, StateDir), 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, StateDir, "edit.lock"), flock.SetPermissions(0o666))
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	return &Editor{dir, lock}, nil
}

// Close lets the next Editor in.
func (e *Editor) Close() { e.lock.Close() }

// Append adds lines to the index. With sync, they are on the disk when it returns.
func (e *Editor) Append(lines []*Recording, sync bool) error {
	byList := map[string][]byte{}
	for _, r := range lines {
		line, err := text.JSONLine(r)
		if err != nil {
			return err
		}
		path := listOf(e.dir, r).Path()
		byList[path] = append(byList[path], line...)
	}
	for _, path := range slices.Sorted(maps.Keys(byList)) {
		if err := appendTo(path, byList[path], sync); err != nil {
			return err
		}
	}
	return nil
}

// appendTo first takes off a line that a writer has left unfinished.
func appendTo(path string, lines []byte, sync bool) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd)
	end, last := size, []byte{0}
	for ; end > 0 && err == nil; end-- {
		if _, err = f.ReadAt(last, end-1); last[0] == '\n' {
			break
		}
	}
	if err == nil && end < size {
		err = f.Truncate(end)
	}
	if err == nil {
		_, err = f.WriteAt(lines, end)
	}
	if err == nil && sync {
		if err = f.Sync(); end == 0 {
			outfile.SyncDir(filepath.Dir(path))
			outfile.SyncDir(filepath.Dir(filepath.Dir(path)))
		}
	}
	return errors.Join(err, f.Close())
}

// Removal says which lines to take out of a list.
type Removal struct {
	Drop func(*Line) bool
	// Pruned notes in a manifest that the recordings are not to be made again.
	Pruned bool
	// Keep, if set, is given the lines before they go.
	Keep func(lines []byte) error
}

// Remove takes lines out of a list, and corrects the count in each capture line
// that stays. It leaves alone any line that it cannot read.
func (e *Editor) Remove(l List, r Removal) error {
	written := 0
	err := Replace(l.Path(), filepath.Join(e.dir, StateDir, "edit.new"), func(w io.Writer) error {
		var removed []byte
		var starts []time.Time // of the recordings of this capture that have gone
		err := l.scan(func(raw []byte, offset int64) error {
			line, err := parse(raw, offset)
			switch {
			case err != nil:
			case r.Drop(line):
				if r.Keep != nil {
					removed = append(removed, raw...)
				}
				if line.Kind == KindCapture {
					starts = nil
				} else if l.IsManifest() {
					starts = append(starts, line.Start)
				}
				return nil
			case line.Kind == KindCapture && starts != nil:
				if line.Recordings -= len(starts); r.Pruned {
					starts = append(starts, line.Pruned...)
					line.Pruned = []time.Time{slices.MinFunc(starts, time.Time.Compare), slices.MaxFunc(starts, time.Time.Compare)}
				}
				if raw, err = text.JSONLine(line.Capture); err != nil {
					return err
				}
				starts = nil
			}
			written++
			_, err = w.Write(raw)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", l.Path(), err)
		}
		if r.Keep != nil && removed != nil {
			return r.Keep(removed)
		}
		return nil
	})
	if err == nil && written == 0 && !l.IsManifest() {
		err = os.Remove(l.Path())
	}
	return err
}

// Forget takes the lines of some files out of the index.
func (e *Editor) Forget(names []string) error {
	slices.Sort(names)
	named := func(name string) bool {
		_, found := slices.BinarySearch(names, name)
		return found
	}
	lists, err := Lists(e.dir)
	for _, l := range lists {
		has := false
		if !l.IsManifest() && err == nil {
			err = l.scan(func(raw []byte, _ int64) error {
				var b Brief
				ok, _ := b.Read(raw)
				has = has || ok && named(string(b.File))
				return nil
			})
		}
		if has && err == nil {
			err = e.Remove(l, Removal{Drop: func(line *Line) bool { return named(line.File) }})
		}
	}
	return err
}

// OpenRecordings returns the latest line of each file that is being recorded, or was
// when its recorder died.
func OpenRecordings(dir string) (map[string]*Recording, error) {
	open := map[string]*Recording{}
	return open, List{dir, indexDir + "/" + openList}.scan(func(raw []byte, _ int64) error {
		if r, err := Decode(raw); err == nil && exists(dir, r.File) {
			open[r.File] = r
		}
		return nil
	})
}

// ForgetFinished takes out the lines of open files that are no longer there.
func (e *Editor) ForgetFinished() error {
	l := List{e.dir, indexDir + "/" + openList}
	if !exists(e.dir, l.Name) {
		return nil
	}
	return e.Remove(l, Removal{Drop: func(line *Line) bool { return !exists(e.dir, line.File) }})
}

func exists(dir, name string) bool {
	_, err := os.Lstat(filepath.Join(dir, filepath.FromSlash(name)))
	return !errors.Is(err, fs.ErrNotExist)
}

// Replace replaces a file, through temp, so that a crash leaves the old or the new.
func Replace(path, temp string, write func(io.Writer) error) error {
	os.Remove(temp) // so that a link there is not followed
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer os.Remove(temp)
	if old, err := os.Stat(path); err == nil {
		_ = f.Chmod(old.Mode().Perm())
		keepOwner(f, old)
	}
	w := bufio.NewWriterSize(f, 64<<10)
	if err = write(w); err == nil {
		err = cmp.Or(w.Flush(), f.Sync())
	}
	if err = cmp.Or(err, f.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp, path); err != nil {
		return err
	}
	outfile.SyncDir(filepath.Dir(path))
	return nil
}

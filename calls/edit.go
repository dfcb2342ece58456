package calls

import (
	"bytes"
	"encoding/json"
	"errors"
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

// editor may change the lists of a directory, and name and delete its files. There
// is one at a time, among all processes. Readers need no lock, since lists only
// grow or are replaced whole.
type editor struct{ dir string }

func newLock(path string) *flock.Flock { return flock.New(path, flock.SetPermissions(0o666)) }

// edit waits for the right to change a directory that exists, and does so.
func edit(dir string, change func(editor) error) error {
	err := os.Mkdir(filepath.Join(dir, stateDir), 0o777)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	lock := newLock(filepath.Join(dir, stateDir, "edit.lock"))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	return change(editor{dir})
}

// addition is files that come into a directory together.
type addition interface {
	// unsynced returns the files whose content may not be on the disk yet.
	unsynced() []string
	// name moves the files to their places, and returns those.
	name(editor) (paths []string, err error)
	// list writes the lines of the files that have been named.
	list(editor) error
}

// add is the one way into a directory. A file is on the disk before it has its
// name, and has that before it has its line. So a crash leaves no line without
// its file, and at worst a whole file without a line, which the next run adopts.
func add(dir string, a addition) error {
	if err := outfile.SyncAll(a.unsynced()); err != nil {
		return err
	}
	return edit(dir, func(e editor) error {
		paths, nameErr := a.name(e)
		outfile.SyncFolders(dir, paths)
		return errors.Join(nameErr, a.list(e))
	})
}

// appendToIndex adds lines to the index. With sync, they are on the disk when it returns.
func (e editor) appendToIndex(lines []*line, sync bool) error {
	byList := map[string][]*line{}
	for _, l := range lines {
		name := listFor(l.recording())
		byList[name] = append(byList[name], l)
	}
	for _, name := range slices.Sorted(maps.Keys(byList)) {
		encoded, err := encodeLines(byList[name])
		if err != nil {
			return err
		}
		if err := e.append(name, encoded, sync); err != nil {
			return err
		}
	}
	return nil
}

// append adds lines to a list, all of them or none.
func (e editor) append(name string, lines []byte, sync bool) error {
	path := inDirectory(e.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	defer f.Close()
	end, err := endLastLine(f)
	if err != nil {
		return err
	}
	if _, err := f.WriteAt(lines, end); err != nil {
		_ = f.Truncate(end) // if this fails too, the next writer takes off what is cut short
		return err
	}
	if end == 0 {
		outfile.GiveToOwnerOf(filepath.Join(e.dir, stateDir), path, filepath.Dir(path))
	}
	if !sync {
		return f.Close()
	}
	if end == 0 {
		outfile.SyncFolders(e.dir, []string{path})
	}
	return errors.Join(f.Sync(), f.Close())
}

// endLastLine gives a last line the line feed that it lacks, or takes it off if
// it lacks more. It returns the size of the list.
func endLastLine(f *os.File) (size int64, err error) {
	if size, err = f.Seek(0, io.SeekEnd); err != nil {
		return 0, err
	}
	var last []byte
	for length := int64(1); ; length *= 64 {
		tail := make([]byte, min(length, size))
		if _, err := f.ReadAt(tail, size-int64(len(tail))); err != nil {
			return 0, err
		}
		last = tail[bytes.LastIndexByte(tail, '\n')+1:]
		if len(last) < len(tail) || length >= min(size, maxLine) {
			break
		}
	}
	switch {
	case len(last) == 0:
		return size, nil
	case json.Valid(trimLine(last)) || len(last) > maxLine:
		_, err := f.WriteAt([]byte{'\n'}, size)
		return size + 1, err
	}
	size -= int64(len(last))
	return size, f.Truncate(size)
}

// replace writes a list anew.
func (e editor) replace(l list, write func(io.Writer) error) error {
	return outfile.Replace(l.path(), filepath.Join(e.dir, stateDir, "edit.new"), write)
}

func writeLine(w io.Writer, raw []byte) error {
	if _, err := w.Write(raw); err != nil {
		return err
	}
	_, err := io.WriteString(w, "\n")
	return err
}

// removal says which lines to take out of a list.
type removal struct {
	recording func(s *summary, raw []byte) bool
	// capture, if set, is asked of each capture line, once that has its new count.
	capture func(*Capture) bool
	// pruned notes in a manifest that the recordings are not to be made again.
	pruned bool
}

// remove takes lines out of a list, and corrects the count in each capture line
// that stays. It leaves alone any line that it cannot read.
func (e editor) remove(l list, r removal) error {
	if !exists(l.path()) {
		return nil
	}
	if !l.isManifest() && r.takesAll(l) { // which needs no free space
		return os.Remove(l.path())
	}
	return e.replace(l, func(w io.Writer) error {
		var s summary
		starts := map[uint64][]time.Time{} // of the recordings that have gone, by their capture
		return l.scan(func(raw []byte, _ int64) error {
			isRecording, err := s.read(raw)
			if isRecording && r.recording(&s, raw) {
				if l.isManifest() {
					capture := hashOf(s.source, s.sourceSHA256)
					starts[capture] = append(starts[capture], s.start)
				}
				return nil
			}
			if isRecording || err != nil {
				return writeLine(w, raw)
			}
			return r.writeCapture(w, raw, starts)
		})
	})
}

func (r removal) takesAll(l list) bool {
	var s summary
	errStays := errors.New("a line stays")
	err := l.scan(func(raw []byte, _ int64) error {
		if isRecording, _ := s.read(raw); isRecording && r.recording(&s, raw) {
			return nil
		}
		return errStays
	})
	return err == nil
}

func (r removal) writeCapture(w io.Writer, raw []byte, starts map[uint64][]time.Time) error {
	var c captureLine
	if json.Unmarshal(raw, &c) != nil {
		return writeLine(w, raw)
	}
	gone := starts[hashOf(c.Source, c.SHA256)]
	delete(starts, hashOf(c.Source, c.SHA256))
	c.Recordings -= len(gone)
	if r.capture != nil && r.capture(&c.Capture) {
		return nil
	}
	if len(gone) == 0 {
		return writeLine(w, raw)
	}
	if r.pruned {
		c.notePruned(gone...)
	}
	changed, err := text.JSONLine(c)
	if err != nil {
		return err
	}
	_, err = w.Write(changed)
	return err
}

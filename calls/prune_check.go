package calls

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/vocfile/vocfile/internal/outfile"
)

// load reads a call, and finds out without reading its files whether it can be deleted.
func (r *pruneRun) load(keys []key) *candidate {
	members, whole := r.search.load(r.ctx, keys)
	c := &candidate{keys: keys, members: members}
	if !whole || len(members) == 0 {
		c.obstacle = errInUse
		return c
	}
	for i := range members {
		m := &members[i]
		if m.line == nil { // a run that was killed has removed it
			name, _ := filepath.Rel(r.path, m.File)
			m.line = newLine(m.Recording, name)
		}
		timeIsKnown := m.Timed() || m.source == nil
		if !timeIsKnown {
			c.obstacle = errInUse
			return c
		}
		c.isClaimed = c.isClaimed || m.Open || r.claimed.has(m.line.File)
		if m.Ends().After(c.end) {
			c.end = m.Ends()
		}
		if err := r.measure(c, m); c.obstacle == nil {
			c.obstacle = err
		}
	}
	c.isHeld = r.holds.cover(members)
	if c.isClaimed || c.isHeld {
		c.obstacle = errInUse
	}
	first := summaryOf(members[0].line.recording())
	c.group = keyOf(&first, 0, 0).group
	return c
}

// listedFile is a file that goes with a recording.
type listedFile struct{ name, sum string }

// files returns those of a member that may be there.
func (m *member) files() (files []listedFile) {
	if m.Fault != Missing {
		files = append(files, listedFile{m.line.File, m.line.SHA256})
	}
	if m.line.WAV != "" {
		files = append(files, listedFile{m.line.WAV, m.line.WAVSHA256})
	}
	return files
}

// measure adds the bytes of a member to its call, and says why they could not be deleted.
func (r *pruneRun) measure(c *candidate, m *member) error {
	switch {
	case m.Fault == Changed && !m.FromChanged:
		return fmt.Errorf("%s: %w", m.File, ErrChanged)
	case m.File != r.shown(m.line.File):
		return fmt.Errorf("%s has been moved to %s", r.shown(m.line.File), m.File)
	}
	for _, f := range m.files() {
		size, err := r.sizeIfDeletable(f.name)
		if err != nil {
			return fmt.Errorf("%s: %w", r.shown(f.name), err)
		}
		c.bytes += size
	}
	return nil
}

func (r *pruneRun) sizeIfDeletable(name string) (int64, error) {
	info, err := r.root.Lstat(name)
	switch {
	case isGone(err):
		return 0, nil
	case err != nil:
		return 0, withoutPath(err)
	case !info.Mode().IsRegular():
		return 0, errNotRegular
	case outfile.IsImmutable(r.pathOf(name)):
		return 0, errImmutable
	}
	return info.Size(), r.checkFolder(path.Dir(name))
}

func withoutPath(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return cause.Err
	}
	return err
}

var (
	errReadOnly  = errors.New("its folder is read-only")
	errImmutable = errors.New("it is immutable")
)

// checkFolder takes a folder that was made read-only for a wish to keep it, even where that would not bind us.
func (r *pruneRun) checkFolder(folder string) error {
	if err, known := r.folders[folder]; known {
		return err
	}
	info, err := r.root.Stat(folder)
	if err == nil && (info.Mode().Perm()&0o222 == 0 || !outfile.MayWrite(r.pathOf(folder))) {
		err = errReadOnly
	}
	if r.folders == nil {
		r.folders = map[string]error{}
	}
	r.folders[folder] = err
	return err
}

// checkSums says which file of a call is not the one that is listed, if any is not.
func (r *pruneRun) checkSums(c *candidate) error {
	for _, m := range c.members {
		for _, f := range m.files() {
			if err := r.checkSum(f); err != nil && !isGone(err) {
				return fmt.Errorf("%s: %w", r.shown(f.name), withoutPath(err))
			}
		}
	}
	return nil
}

func (r *pruneRun) checkSum(f listedFile) error {
	src, err := r.root.Open(f.name)
	if err != nil {
		return err
	}
	defer src.Close()
	sum, _, err := outfile.SumOf(src)
	if err == nil && sum != f.sum {
		return ErrChanged
	}
	return err
}

// news is what has been added to the index of a directory since some moment. A call
// that has gone on since it was read must not be deleted.
type news struct {
	dir    string
	read   map[string]fs.FileInfo // how far each list has been read
	open   map[uint64]bool        // the files that had a line as open ones
	starts map[uint64]int64       // the earliest of the new recordings, by group
	names  map[uint64]bool
}

func watch(dir string) news {
	n := news{dir: dir, read: map[string]fs.FileInfo{}, open: map[uint64]bool{}, starts: map[uint64]int64{}, names: map[uint64]bool{}}
	for _, l := range n.lists() {
		n.read[l.name], _ = os.Stat(l.path())
	}
	_ = list{dir, openList}.scanRecordings(func(s *summary, _ int64) { n.open[hashOf(s.file, s.callID)] = true })
	return n
}

func (n *news) lists() (lists []list) {
	entries, _ := os.ReadDir(inDirectory(n.dir, indexDir)) // without an index there is no news
	for _, e := range entries {
		if l := (list{n.dir, indexDir + "/" + e.Name()}); l.name != openList {
			lists = append(lists, l)
		}
	}
	return lists
}

// update reads what is new. Only an editor sees all of that.
func (n *news) update() {
	_ = list{n.dir, openList}.scanRecordings(func(s *summary, _ int64) {
		if !n.open[hashOf(s.file, s.callID)] {
			n.note(s)
		}
	})
	for _, l := range n.lists() {
		n.readRest(l)
	}
}

// readRest takes every line of a list that has been replaced for new.
func (n *news) readRest(l list) {
	before := n.read[l.name]
	now, err := os.Stat(l.path())
	if err != nil {
		return
	}
	var from int64
	if before != nil && os.SameFile(before, now) {
		from = min(before.Size(), now.Size())
	}
	n.read[l.name] = now
	if from == now.Size() {
		return
	}
	f, err := os.Open(l.path())
	if err != nil {
		return
	}
	defer f.Close()
	var s summary
	_ = scanLines(io.NewSectionReader(f, from, now.Size()-from), func(raw []byte, _ int64) error {
		if isRecording, _ := s.read(raw); isRecording {
			n.note(&s)
		}
		return nil
	})
}

func (n *news) note(s *summary) {
	k := keyOf(s, 0, 0)
	if start, known := n.starts[k.group]; !known || k.start < start {
		n.starts[k.group] = k.start
	}
	n.names[hashOf(s.file)] = true
}

// concerns reports whether a call may have got a further recording, or one of its names another file.
func (n *news) concerns(c *candidate) bool {
	pause := maxPause
	if c.members[0].CallID != "" {
		pause = dayMillis
	}
	if start, known := n.starts[c.group]; known && start <= c.end.UnixMilli()+pause {
		return true
	}
	for _, m := range c.members {
		if m.Fault != Missing && n.names[hashOf(m.line.File)] {
			return true
		}
	}
	return false
}

package calls

import (
	"errors"
	"fmt"
	"io/fs"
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
		err := r.measure(c, m)
		if c.obstacle == nil {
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

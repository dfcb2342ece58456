package calls

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/store"
)

// Leftover is a file that an earlier run was not done with. It is finished and
// listed now, and this run must release it.
type Leftover struct {
	Recording Recording
	// WasOpen says that the earlier run had not finished it.
	WasOpen bool
}

// Recover takes over the files of the runs that are no longer running. note is
// told what was done beyond finishing them, and of each file that is left as it is.
func (l *Live) Recover(ctx context.Context, note func(string)) ([]Leftover, error) {
	// The files are listed first, because each is claimed before it exists.
	var parts []string
	err := eachOwnFile(ctx, l.dir, "", func(name string) {
		if isPart(name) && isStorage(name) {
			parts = append(parts, name)
		}
	})
	if err != nil {
		return nil, err
	}
	slices.Sort(parts)
	folders, err := allRunFolders(l.dir)
	if err != nil {
		return nil, err
	}
	if len(parts)+len(folders) == 0 && !exists(inDirectory(l.dir, openList)) {
		return nil, nil
	}
	r := recovery{Live: l, directory: newDirectory(l.dir), note: note}
	err = edit(l.dir, func(editor) error { return r.takeOver(parts) })
	if err != nil && len(parts) > 0 {
		return nil, err
	}
	leftovers := r.listNamed()
	leftovers = append(leftovers, r.finishOpen()...)
	l.staleLines += len(r.lines)
	_ = l.Announce(nil) // the next call tries again, and reports it
	return leftovers, nil
}

// recovery is the work of Recover.
type recovery struct {
	*Live
	directory *directory
	note      func(string)
	lines     map[string]*line // of the list of open files
	open      []string         // names that have been taken over
	named     []*line          // notes of files that have, or were about to get, their names
}

// takeOver claims what no living run has claimed, and removes the folders of the dead.
func (r *recovery) takeOver(parts []string) error {
	folders, err := allRunFolders(r.dir)
	if err != nil {
		return err
	}
	living, dead := sortRuns(folders)
	defer func() {
		for _, run := range dead {
			run.lock.Close()
		}
	}()
	inUse := claimsIn(living...)
	left := claimSet{}
	for _, run := range dead {
		maps.Copy(left, claimsIn(run.folder))
	}
	if r.lines, err = openLines(r.dir); err != nil {
		r.note(err.Error())
	}
	r.open = slices.DeleteFunc(parts, inUse.has)
	taken := slices.Clone(r.open)
	for _, name := range slices.Sorted(maps.Keys(r.lines)) {
		l := r.lines[name]
		if !isLocal(l.Named) || inUse.has(l.Named) || exists(inDirectory(r.dir, name)) {
			continue
		}
		r.named = append(r.named, l)
		if left.has(l.Named) {
			taken = append(taken, l.Named)
		}
	}
	for _, name := range taken {
		if err := r.claims.add(name); err != nil {
			return err
		}
	}
	for _, run := range dead {
		run.remove()
	}
	return nil
}

// listNamed lists the files that got their names and not their lines. It returns those that were not released.
func (r *recovery) listNamed() (waiting []Leftover) {
	d := r.directory
	for _, note := range r.named {
		found := *note.recording()
		found.File = d.pathOf(note.Named)
		found.Open = false
		lines, _ := d.catalog.beginningLike(&found, func() error { return d.catalog.loadAround(found.Start) })
		isListed := slices.ContainsFunc(lines, func(l listed) bool { return l.File == note.Named && l.SHA256 == note.SHA256 })
		claimed := r.claims.has(note.Named)
		if isListed && !claimed {
			continue
		}
		file := readListedFile(found.File)
		if file.fault != "" || file.sum != note.SHA256 {
			if claimed {
				r.note(found.File + " was still in use when its recorder stopped, and has since been moved or changed")
				r.claims.remove(note.Named)
			}
			continue
		}
		if !isListed {
			r.unlisted = append(r.unlisted, r.finishedLine(found, file.info))
		}
		if claimed {
			waiting = append(waiting, Leftover{Recording: found})
		}
	}
	return waiting
}

func (r *recovery) finishOpen() (finished []Leftover) {
	var whole []Recording
	for _, name := range r.open {
		path := inDirectory(r.dir, name)
		found, err := r.mend(path)
		if err != nil {
			r.leave(path, err)
			continue
		}
		if beginsWith(trimPart(path), found.Size, found.SHA256) && r.isListed(trimPart(name), r.lines[name]) {
			r.note(path + " is the start of a file that was finished, as in a backup, and is removed")
			r.leave(path, os.Remove(path))
			continue
		}
		whole = append(whole, describeLeftover(found, r.lines[name]))
	}
	for i, err := range r.Finish(whole) {
		if errors.Is(err, ErrPruned) {
			r.note(err.Error())
		} else if err != nil {
			r.leave(whole[i].File, err)
		} else {
			finished = append(finished, Leftover{Recording: whole[i], WasOpen: true})
		}
	}
	return finished
}

// isListed reports whether the index has a finished file of the recording that an open line describes.
func (r *recovery) isListed(name string, open *line) bool {
	if open == nil {
		return false
	}
	finished := r.directory.latestOf(name)
	return finished != nil && finished.recording().sameStream(open.recording()) && finished.Start.Equal(open.Start)
}

func (r *recovery) leave(path string, err error) {
	r.Release(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.note(fmt.Sprintf("%s is left as it is: %v", path, err))
	}
}

// describeLeftover adds to what a file says of itself what its line says, if it has one.
func describeLeftover(found Recording, l *line) Recording {
	if l != nil && l.SHA256 != "" && l.SHA256 != found.SHA256 { // it is of a file that had this name before
		l = nil
	}
	r := found
	if l != nil {
		r = *l.recording()
		r.File = found.File
	}
	if l != nil && l.SHA256 == found.SHA256 { // only its name was missing
		return r
	}
	r.grow(&found)
	r.SHA256 = found.SHA256
	r.Size = found.Size
	r.Notes = append(r.Notes, "its recorder died, so its last seconds may be missing and its packets are not all counted")
	return r
}

// mend cuts a file to whole frames, and says what it holds.
func (r *recovery) mend(path string) (Recording, error) {
	src, err := os.Open(path)
	if err != nil {
		return Recording{}, err
	}
	f, err := convert.Open(src)
	size, _ := src.Seek(0, io.SeekEnd)
	src.Close()
	switch fault, damaged := errors.AsType[*store.FormatError](err); {
	case damaged && size == 0:
		r.note(path + " is empty, and is removed")
		if err := os.Remove(path); err != nil {
			return Recording{}, err
		}
		return Recording{}, fs.ErrNotExist
	case errors.Is(err, store.ErrCutFrame):
		if err := os.Truncate(path, fault.Offset); err != nil {
			return Recording{}, err
		}
		r.note(fmt.Sprintf("%s ended inside a frame; its last %d bytes are removed", path, size-fault.Offset))
	case err != nil:
		return Recording{}, err
	}
	found := FromFile(path, f)
	found.SHA256, found.Size, err = outfile.SumFile(path)
	return found, err
}

package calls

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
)

// deleteBatch deletes the files of some calls, and then says so. Their lines stay until complete.
func (r *pruneRun) deleteBatch(batch []*candidate) error {
	if len(batch) > 0 && !r.DryRun {
		if err := edit(r.path, func(e editor) error { return r.deleteFiles(e, batch) }); err != nil {
			return err
		}
	}
	for _, c := range batch {
		switch {
		case c.obstacle == errInUse:
		case c.obstacle != nil:
			r.problem(c.obstacle)
		case r.OnCall != nil && slices.ContainsFunc(c.members, r.isReported):
			r.OnCall(callOf(c.keys, c.members), c.bytes, c.rule)
		}
	}
	return nil
}

// isReported leaves out what a run that was killed has deleted, and what people have moved away.
func (r *pruneRun) isReported(m member) bool {
	wasDeleted := m.Fault == Missing && r.resumed[hashOf(m.line.File, m.line.SHA256)] != nil
	return m.isShown() && !wasDeleted
}

func (r *pruneRun) deleteFiles(e editor, batch []*candidate) error {
	if err := r.readHolds(); err != nil {
		return err
	}
	r.newLines.update()
	r.claimed = claimsIn(runFolders(r.path)...)
	var chosen []*candidate
	for _, c := range batch {
		claimed := slices.ContainsFunc(c.members, func(m member) bool { return r.claimed.has(m.line.File) })
		if claimed || r.holds.cover(c.members) || r.newLines.concerns(c) {
			c.obstacle = errInUse
			continue
		}
		chosen = append(chosen, c)
		r.unwritten = append(r.unwritten, r.deletionsOf(c)...)
	}
	// On a full disk the files must go first, to make room for the journal.
	if err := r.writeJournal(e); err != nil && !isFull(err) {
		r.unwritten = nil
		return err
	}
	var paths []string
	for _, c := range chosen {
		paths = append(paths, r.deleteCall(c)...)
	}
	outfile.SyncFolders(r.path, paths)
	_ = r.writeJournal(e) // complete takes what is still unwritten
	return nil
}

func (r *pruneRun) deletionsOf(c *candidate) (deletions []*deletion) {
	now := time.Now().UTC()
	for _, m := range c.members {
		l := m.line
		if r.resumed[hashOf(l.File, l.SHA256)] != nil && r.resumedRule(c) != "" {
			continue // the journal has it
		}
		d := &deletion{
			File: l.File, SHA256: l.SHA256, Size: l.Size, Modified: l.Modified, WAV: l.WAV, WAVSHA256: l.WAVSHA256,
			Src: l.Src, Dst: l.Dst, SSRC: l.SSRC, Start: l.Start, End: l.recording().Ends(), CallID: l.CallID,
			Missing: m.Fault == Missing, Deleted: now, Rule: c.rule, Limit: r.limit(c.rule),
		}
		if m.source != nil {
			d.List = m.source.list.name
		}
		deletions = append(deletions, d)
	}
	return deletions
}

func (r *pruneRun) writeJournal(e editor) error {
	if len(r.unwritten) == 0 {
		return nil
	}
	lines, err := encodeLines(r.unwritten)
	if err == nil {
		err = e.append(journalList, lines, true)
	}
	if err == nil {
		r.unwritten = nil
	}
	return err
}

// deleteCall stops at a file that cannot be deleted, so that as much of the call stays as can.
func (r *pruneRun) deleteCall(c *candidate) (deleted []string) {
	for _, m := range c.members {
		for _, f := range slices.Backward(m.files()) { // a WAV first, which is of no use alone
			if err := r.root.Remove(f.name); err != nil && !isGone(err) {
				c.obstacle = fmt.Errorf("%s: %w; it stays listed", r.shown(f.name), withoutPath(err))
				return deleted
			}
			deleted = append(deleted, r.pathOf(f.name))
			r.removeEmptyFolders(path.Dir(f.name))
		}
		r.cleared[hashOf(m.line.File, m.line.SHA256)] = true
	}
	return deleted
}

func (r *pruneRun) removeEmptyFolders(folder string) {
	for ; folder != "."; folder = path.Dir(folder) {
		info, err := r.root.Lstat(folder)
		if err != nil || !info.IsDir() || r.root.Remove(folder) != nil {
			return
		}
	}
}

// complete logs the deletions that have happened, removes their lines, and then the journal.
func (r *pruneRun) complete() error {
	journal := list{r.path, journalList}
	if len(r.unwritten) == 0 && !exists(journal.path()) {
		return nil
	}
	return edit(r.path, func(e editor) error {
		done := completion{editor: e, modified: map[uint64]time.Time{}, lists: map[string]bool{}, mayBeLogged: r.resumed}
		take := func(d *deletion) error {
			if r.cleared[d.key()] || !exists(r.pathOf(d.File)) {
				done.add(d)
			}
			return nil
		}
		_ = eachDeletion(journal, take) // damage was reported when it was first read
		for _, d := range r.unwritten {
			_ = take(d)
		}
		done.writeLog()
		if err := errors.Join(done.logErr, done.removeLines()); err != nil {
			return fmt.Errorf("the calls are deleted, and the next prune will finish their lines: %w", err)
		}
		if err := os.Remove(journal.path()); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
}

// completion is the deletions of a journal that have happened.
type completion struct {
	editor
	modified map[uint64]time.Time // of their files, by name and sum
	lists    map[string]bool

	// mayBeLogged are those of a run that was killed, perhaps after it had logged them.
	mayBeLogged map[uint64]*deletion
	unlogged    []*deletion
	logErr      error
}

func (c *completion) add(d *deletion) {
	const batch = 1 << 14
	c.modified[d.key()] = d.Modified
	c.lists[d.List] = true
	if d.Rule == "" { // of the first release
		named := describeByName(d.File)
		d.Src = named.Src
		d.Dst = named.Dst
		d.SSRC = named.SSRC
		d.Start = named.Start
		d.End = named.End
		d.Deleted = time.Now().UTC()
	}
	c.unlogged = append(c.unlogged, d)
	if len(c.unlogged) == batch {
		c.writeLog()
	}
}

func (c *completion) writeLog() {
	byList := map[string][]*deletion{}
	for _, d := range c.unlogged {
		name := logDir + "/" + dayFile(d.Start)
		byList[name] = append(byList[name], d)
	}
	c.unlogged = nil
	for _, name := range slices.Sorted(maps.Keys(byList)) {
		lines, err := encodeLines(c.withoutLogged(name, byList[name]))
		if err == nil {
			err = c.append(name, lines, true)
		}
		if c.logErr == nil {
			c.logErr = err
		}
	}
}

func (c *completion) withoutLogged(name string, deletions []*deletion) []*deletion {
	if len(c.mayBeLogged) == 0 {
		return deletions
	}
	logged := map[uint64]time.Time{}
	_ = eachDeletion(list{c.dir, name}, func(d *deletion) error { // a line twice is better than none
		logged[d.key()] = d.Deleted
		return nil
	})
	return slices.DeleteFunc(deletions, func(d *deletion) bool { return logged[d.key()].Equal(d.Deleted) })
}

// removeLines takes the list that is smallest first, since each makes room for the next.
func (c *completion) removeLines() error {
	lists, err := listsOf(c.dir)
	if err != nil {
		return err
	}
	// An archiver may have moved a line to another manifest since the journal named it.
	lists = slices.DeleteFunc(lists, func(l list) bool { return !c.lists[l.name] && !l.isManifest() })
	slices.SortStableFunc(lists, func(a, b list) int { return cmp.Compare(a.size(), b.size()) })
	var errs []error
	for _, l := range lists {
		if c.hasLinesIn(l) {
			errs = append(errs, c.remove(l, removal{recording: c.isDeleted, pruned: true}))
		}
	}
	return errors.Join(errs...)
}

func (c *completion) hasLinesIn(l list) (has bool) {
	if c.lists[l.name] {
		return true
	}
	_ = l.scanRecordings(func(s *summary, _ int64) { // what cannot be read cannot be changed
		_, deleted := c.modified[hashOf(s.file, s.sha256)]
		has = has || deleted
	})
	return has
}

// isDeleted spares a line that was added for the same file after the one that was chosen.
func (c *completion) isDeleted(s *summary, raw []byte) bool {
	modified, deleted := c.modified[hashOf(s.file, s.sha256)]
	if !deleted || !exists(inDirectory(c.dir, string(s.file))) {
		return deleted
	}
	l, err := decodeLine(raw)
	return err == nil && !l.Modified.After(modified)
}

package calls

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
)

// ErrDirectoryGone says that a directory was moved or deleted while a [Live] had files in it.
var ErrDirectoryGone = errors.New("the directory was moved or deleted")

const (
	// maxStaleLines is how many finished files may still have a line as open ones.
	maxStaleLines = 2000
	// maxUnlisted is how many lines wait for an index that cannot be written.
	maxUnlisted = 1 << 16
)

// Live is one run of a recorder in a directory. Its files are written in place, so
// that a crash loses only their last seconds. Each goes through Reserve, Announce,
// Finish and Release. Until the last, no other run touches the file, and its call
// is not pruned. A Live is safe for concurrent use.
type Live struct {
	// Restore keeps a recording that was pruned before, as when a capture is recorded again.
	Restore bool

	dir    string
	name   Template
	id     string
	began  time.Time
	claims claims
	late   *lateNotes

	naming    sync.Mutex
	numbering numbering

	listing    sync.Mutex
	unlisted   []*line // that the index has yet to take
	pruned     pruneLog
	staleLines int // of open files that have been finished
}

// NewLive begins a run in a directory that exists. The caller must call Close.
func NewLive(dir string, name Template) *Live {
	return &Live{dir: dir, name: name, id: rand.Text()[:12], began: time.Now(), claims: claims{dir: dir}, late: newLateNotes(), pruned: pruneLog{dir: dir}}
}

func (l *Live) nameOf(path string) string {
	name, _ := filepath.Rel(l.dir, path)
	return filepath.ToSlash(name)
}

// Reserve returns the path at which a new recording is to be written, and makes its
// folder. The caller must create the file exclusively. After [ErrDirectoryGone],
// the directory has been made again, and Reserve may be called again.
func (l *Live) Reserve(r *Recording) (path string, err error) {
	codec := convert.CodecNamed(r.Codec)
	if codec == nil {
		return "", errors.New("unknown codec " + r.Codec)
	}
	l.naming.Lock()
	defer l.naming.Unlock()
	wanted := filepath.ToSlash(l.name.Name(r)) + codec.Extension
	name, number := l.numbering.choose(wanted, l.isTaken)
	if err := l.claim(name); err != nil {
		return "", err
	}
	path = inDirectory(l.dir, name) + partSuffix
	if filepath.Dir(name) != "." {
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			l.claims.remove(name)
			return "", err
		}
	}
	l.numbering.give(wanted, number)
	return path, nil
}

func (l *Live) isTaken(name string) bool {
	path := inDirectory(l.dir, name)
	return exists(path) || exists(path+partSuffix) || l.claims.has(name)
}

func (l *Live) claim(name string) error {
	err := l.claims.add(name)
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	l.claims.close()
	if err := os.MkdirAll(l.dir, 0o777); err != nil {
		return err
	}
	return ErrDirectoryGone
}

// Announce lists files that are being written, or says more of them, so that their
// calls are found. Lines that the index does not take, here or in Finish, wait for
// the next call, which may have no files. The error is that of writing them.
func (l *Live) Announce(open []Recording) error {
	l.listing.Lock()
	defer l.listing.Unlock()
	for _, r := range open {
		l.unlisted = append(l.unlisted, l.openLine(r))
	}
	if len(l.unlisted) > 0 {
		if err := l.listed(edit(l.dir, l.listWaiting)); err != nil {
			return err
		}
	}
	return l.listLateNotes()
}

func (l *Live) openLine(r Recording) *line {
	r.Open = true
	return newLine(r, l.nameOf(r.File))
}

func (l *Live) listWaiting(e editor) error {
	finished := slices.ContainsFunc(l.unlisted, func(line *line) bool { return !line.Open })
	return e.appendToIndex(l.unlisted, finished)
}

// listed takes the result of adding the lines that wait.
func (l *Live) listed(err error) error {
	if err == nil || errors.Is(err, fs.ErrNotExist) && !exists(l.dir) { // their files went with the directory
		l.unlisted = nil
		return nil
	}
	l.unlisted = l.unlisted[max(len(l.unlisted)-maxUnlisted, 0):]
	return err
}

// Finish syncs, names and lists files that are written whole and have their sums.
// It sets the File of each to its new path. failures has an entry for each, which
// is nil unless the file is still open, or is [ErrPruned] and has been removed.
func (l *Live) Finish(files []Recording) (failures []error) {
	l.listing.Lock()
	defer l.listing.Unlock()
	failures = make([]error, len(files))
	for i := range files {
		failures[i] = l.refuseIfPruned(&files[i])
	}
	if len(files) > 0 {
		l.finish(files, failures)
	}
	l.staleLines += len(files)
	if l.staleLines > maxStaleLines {
		l.removeStaleLines()
	}
	return failures
}

func (l *Live) refuseIfPruned(r *Recording) error {
	const daysKept = 4 // of the log, in a run that lasts for months
	if len(l.pruned.days) > daysKept {
		l.pruned = pruneLog{dir: l.dir}
	}
	if l.Restore || !l.pruned.hasExactly(r) || os.Remove(r.File) != nil {
		return nil
	}
	l.Release(r.File)
	return fmt.Errorf("%s is not kept: %w", trimPart(r.File), ErrPruned)
}

func (l *Live) finish(files []Recording, failures []error) {
	batch := &liveBatch{Live: l, files: files, failures: failures}
	err := add(l.dir, batch)
	if batch.named {
		_ = l.listed(err) // Announce tries again, and reports it
		return
	}
	// A file that cannot be synced must not hold up the others, nor an index that cannot be locked.
	for i := range files {
		if failures[i] == nil {
			failures[i] = outfile.Sync(files[i].File)
		}
	}
	outfile.SyncFolders(l.dir, batch.rename(batch.chooseNames()))
}

// liveBatch is the addition of a Live.
type liveBatch struct {
	*Live
	files    []Recording
	failures []error
	named    bool
}

func (b *liveBatch) unsynced() (paths []string) {
	for i := range b.files {
		if b.failures[i] == nil {
			paths = append(paths, b.files[i].File)
		}
	}
	return paths
}

// name first notes what the files are, so that the next run can list them if this one dies.
func (b *liveBatch) name(e editor) (paths []string, err error) {
	b.named = true
	names := b.chooseNames()
	var notes []*line
	for i, r := range b.files {
		note := b.openLine(r)
		note.Named = names[i]
		notes = append(notes, note)
	}
	_ = e.appendToIndex(notes, true) // speech comes first, and a disk that is full needs its files to move on
	return b.rename(names), nil
}

// chooseNames gives each file its name without the suffix, with a number if something has taken that.
func (b *liveBatch) chooseNames() (names []string) {
	for _, r := range b.files {
		wanted := trimPart(b.nameOf(r.File))
		name := wanted
		if exists(inDirectory(b.dir, wanted)) {
			var fresh numbering
			name, _ = fresh.choose(wanted, b.isTaken)
		}
		names = append(names, name)
	}
	return names
}

func (b *liveBatch) rename(names []string) (paths []string) {
	for i, name := range names {
		if b.failures[i] == nil {
			b.failures[i] = b.renameOne(&b.files[i], name)
		}
		if b.failures[i] == nil {
			paths = append(paths, b.files[i].File)
		}
	}
	return paths
}

func (l *Live) renameOne(r *Recording, name string) error {
	info, err := os.Stat(r.File)
	if err != nil {
		return err
	}
	path := inDirectory(l.dir, name)
	if err := outfile.Publish(r.File, path, false); err != nil {
		return err
	}
	if reserved := l.nameOf(r.File); trimPart(reserved) != name {
		_ = l.claims.add(name) // without it, the file may be pruned before its command has run
		l.claims.remove(reserved)
	}
	r.File = path
	r.Open = false
	line := l.finishedLine(*r, info)
	l.unlisted = append(l.unlisted, line)
	l.late.finish(line)
	return nil
}

func (l *Live) finishedLine(r Recording, info fs.FileInfo) *line {
	line := newLine(r, l.nameOf(r.File))
	line.Modified = info.ModTime().UTC()
	line.Run = l.id
	line.RunMS = time.Since(l.began).Milliseconds()
	return line
}

func (b *liveBatch) list(e editor) error { return b.listWaiting(e) }

// Release says that the recorder is done with a file, finished or not. One that is
// not released is given to the next run by [Live.Recover].
func (l *Live) Release(path string) { l.claims.remove(l.nameOf(path)) }

// hasJustStored reports whether this run stored a recording less than some time ago.
// It goes by a clock that is never set.
func (l *Live) hasJustStored(line *line, age time.Duration) bool {
	return line.Run == l.id && time.Since(l.began)-time.Duration(line.RunMS)*time.Millisecond < age
}

// removeStaleLines takes out the lines of open files that no run has anything more to do with.
func (l *Live) removeStaleLines() {
	if len(l.unlisted) > 0 || !exists(inDirectory(l.dir, openList)) {
		return
	}
	err := edit(l.dir, func(e editor) error {
		claimed := claimsIn(runFolders(l.dir)...)
		return e.remove(list{l.dir, openList}, removal{recording: func(s *summary, _ []byte) bool {
			name := string(s.file)
			return !claimed.has(name) && !exists(inDirectory(l.dir, name))
		}})
	})
	if err == nil { // otherwise they stay, and do no harm
		l.staleLines = 0
	}
}

// Close ends the run.
func (l *Live) Close() {
	l.listing.Lock()
	defer l.listing.Unlock()
	l.claims.close()
	if l.staleLines > 0 {
		l.removeStaleLines()
	}
}

// openLines returns the latest line of each file in the list of open files, by its name.
func openLines(dir string) (map[string]*line, error) {
	open := map[string]*line{}
	err := list{dir, openList}.scan(func(raw []byte, _ int64) error {
		if l, err := decodeLine(raw); err == nil {
			open[l.File] = l
		}
		return nil
	})
	return open, err
}

package calls

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
)

// directory is a directory that has lists, as one reader sees it.
type directory struct {
	path    string
	catalog catalog
	pruned  pruneLog
	days    []time.Time       // that its index has, once a search has read that
	holds   *holds            // nil until they are needed
	places  map[uint64]string // of the recordings that have been moved, once that is needed
}

func newDirectory(path string) *directory {
	return &directory{path: path, catalog: catalog{dir: path}, pruned: pruneLog{dir: path}}
}

func (d *directory) pathOf(name string) string { return inDirectory(d.path, name) }

// view is a folder, and a directory whose lists may have the files in it.
type view struct {
	*directory
	folder string // as the caller has named it
	prefix string // with which the names of its files begin
}

// has reports whether a name is that of a file in the folder or below.
func (v view) has(name []byte) bool {
	return len(name) > len(v.prefix) && string(name[:len(v.prefix)]) == v.prefix
}

// shown returns the path of a name, through the folder if it lies there.
func (v view) shown(name string) string {
	if rest, inside := strings.CutPrefix(name, v.prefix); inside {
		return inDirectory(v.folder, rest)
	}
	return v.pathOf(name)
}

// recording returns what a line says, with paths in place of names.
func (v view) recording(l *line) Recording {
	r := *l.recording()
	r.File = v.shown(l.File)
	if l.WAV != "" {
		r.WAV = v.shown(l.WAV)
	}
	return r
}

// directories keeps one directory for each path, so that each is read once.
type directories struct {
	byPath map[string]*directory // nil for one that has no lists
}

// open returns nil if the directory has no lists.
func (ds *directories) open(path string) *directory {
	d, known := ds.byPath[path]
	if known {
		return d
	}
	if lists, _ := listsOf(path); len(lists) > 0 { // one that cannot be read has none
		d = newDirectory(path)
	}
	if ds.byPath == nil {
		ds.byPath = map[string]*directory{}
	}
	ds.byPath[path] = d
	return d
}

// above returns the directories with lists that a folder lies in, the nearest
// first. If none is on the way that was named, links are followed.
func (ds *directories) above(folder string) []view {
	named, err := filepath.Abs(folder)
	if err != nil {
		return nil
	}
	if views := ds.parentsOf(named, folder); len(views) > 0 {
		return views
	}
	resolved, err := filepath.EvalSymlinks(named)
	if err != nil || resolved == named {
		return nil
	}
	return ds.parentsOf(resolved, folder)
}

func (ds *directories) parentsOf(at, folder string) (views []view) {
	prefix := ""
	for filepath.Dir(at) != at {
		prefix = filepath.Base(at) + "/" + prefix
		at = filepath.Dir(at)
		if d := ds.open(at); d != nil {
			views = append(views, view{d, folder, prefix})
		}
	}
	return views
}

// storedAt returns the latest time that the file of a line may have, if the line does not say.
func (l list) storedAt() time.Time {
	info, err := os.Stat(l.path())
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

// looksUntouched reports whether a file has the size and the time that it was stored with.
func (l *line) looksUntouched(info fs.FileInfo, listModified time.Time) bool {
	if info.Size() != l.Size {
		return false
	}
	if l.Modified.IsZero() {
		return !info.ModTime().After(listModified)
	}
	return l.hasTime(info)
}

// hasTime allows for tar, which keeps whole seconds.
func (l *line) hasTime(info fs.FileInfo) bool {
	return info.ModTime().Equal(l.Modified) || info.ModTime().Equal(l.Modified.Truncate(time.Second))
}

// glance is check for a listing. It does not read a file that looks untouched.
func (d *directory) glance(l *line, listModified time.Time) (Fault, error) {
	info, err := os.Stat(d.pathOf(l.File))
	looksUntouched := err == nil && l.looksUntouched(info, listModified)
	if looksUntouched && !l.FromChanged && !d.mayShareName(l) {
		return "", nil
	}
	return d.check(l)
}

// mayShareName is for a line of the first release, which has no time to tell its file from a later one by.
func (d *directory) mayShareName(l *line) bool {
	if !l.Modified.IsZero() || l.Source != "" {
		return false
	}
	_, hasDefaultName := startOf(path.Base(l.File))
	return !hasDefaultName && d.catalog.isReused(l.File)
}

// check says whether the file that has a line's name is its recording. The error says why not.
func (d *directory) check(l *line) (Fault, error) {
	return d.judge(l, readListedFile(d.pathOf(l.File)))
}

func (d *directory) judge(l *line, f fileState) (Fault, error) {
	if f.fault != "" {
		return f.fault, f.err
	}
	sum := f.sum
	inDoubt := sum != l.SHA256 || !l.Modified.IsZero() && !l.hasTime(f.info)
	if inDoubt && d.belongsToAnother(l, sum) {
		return Missing, errNameTaken
	}
	if sum != l.SHA256 {
		return Changed, sumError{sum, l.SHA256}
	}
	if l.FromChanged {
		return Changed, errFromChanged
	}
	return "", nil
}

var (
	// ErrChanged says that a file is not the one that its line describes.
	ErrChanged = errors.New("its SHA-256 is not the one that is listed")

	errNameTaken   = errors.New("another recording has its name now")
	errNotRegular  = errors.New("it is not a regular file")
	errFromChanged = errors.New("it was made of a file that had changed")
)

// sumError is ErrChanged with the two sums.
type sumError struct{ has, listed string }

func (e sumError) Error() string {
	return "its SHA-256 is " + e.has + ", and " + e.listed + " is listed"
}
func (e sumError) Unwrap() error { return ErrChanged }

// fileState is what lies under a name. With a fault it has only the cause of that.
type fileState struct {
	info  fs.FileInfo
	sum   string
	fault Fault
	err   error
}

func readListedFile(path string) fileState {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return fileState{fault: Changed, err: errNotRegular}
	}
	var sum string
	if err == nil {
		sum, _, err = outfile.SumFile(path)
	}
	switch {
	case isGone(err):
		return fileState{fault: Missing, err: fs.ErrNotExist}
	case err != nil:
		return fileState{fault: Unreadable, err: err}
	}
	return fileState{info: info, sum: sum}
}

// belongsToAnother reports whether the file under a line's name, which has some
// sum, is that of another line: the latest that has this sum, or else the latest of all.
func (d *directory) belongsToAnother(l *line, sum string) bool {
	owner := d.ownerOf(l.File, sum)
	if owner != nil && sum != l.SHA256 {
		return true
	}
	if owner == nil {
		owner = d.latestOf(l.File)
	}
	return owner != nil && owner.Modified.After(l.Modified) && !owner.recording().isSame(l.recording())
}

// latestOf returns the latest line that has a file or a WAV of some name, or nil.
func (d *directory) latestOf(name string) *line { return d.catalog.usersOf(name).latest }

// ownerOf returns the latest line that has a name and a sum, or nil.
func (d *directory) ownerOf(name, sum string) *line { return d.catalog.usersOf(name).bySum[sum] }

// isGone also takes a path on which a file stands in place of a folder.
func isGone(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) }

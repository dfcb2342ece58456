package calls

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// The index has a list for each day on which recordings began. Those that may
// reach beyond the next day, and those that are still open, have lists of their
// own. So a search for some time need not read the lists of other days.
const (
	stateDir      = ".vocfile"
	indexDir      = stateDir + "/index"
	longList      = indexDir + "/long.jsonl"
	openList      = indexDir + "/open.jsonl"
	wholeManifest = "manifest.jsonl"
	// day is also the longest recording in the list of a day.
	day = 24 * time.Hour
)

// IsStateDir reports whether a folder of this name holds what a directory of calls keeps for itself.
func IsStateDir(name string) bool { return name == stateDir || strings.HasPrefix(name, oldRunPrefix) }

// list is a file of lines.
type list struct {
	dir  string // that its names are relative to
	name string
}

func (l list) path() string { return inDirectory(l.dir, l.name) }

func inDirectory(dir, name string) string { return filepath.Join(dir, filepath.FromSlash(name)) }

func (l list) isManifest() bool { return !strings.HasPrefix(l.name, stateDir) }

// day returns the midnight at which the list of a day begins.
func (l list) day() (midnight time.Time, isOfDay bool) {
	midnight, err := time.Parse(time.DateOnly+".jsonl", strings.TrimPrefix(l.name, indexDir+"/"))
	return midnight, err == nil
}

// daysOf returns the midnights of the lists of days that have times, in order.
func daysOf(lists []list) (days []time.Time) {
	for _, l := range lists {
		midnight, isOfDay := l.day()
		if isOfDay && midnight.After(epoch) {
			days = append(days, midnight)
		}
	}
	return days
}

// isIndexedThroughout reports whether there is a list for each day of the query's time, and one before those.
// Without an end, that time goes up to the last list.
func (q *Query) isIndexedThroughout(days []time.Time) bool {
	first, found := slices.BinarySearchFunc(days, q.Since.Truncate(day), time.Time.Compare)
	if !found || first == 0 {
		return false
	}
	until := cmp.Or(q.Until, days[len(days)-1])
	last := first + int(until.Sub(days[first])/day)
	return last >= first && last < len(days) && days[last].Equal(until.Truncate(day))
}

// mayHold reports whether the list may have a recording that overlaps some
// time. Either end may be zero.
func (l list) mayHold(since, until time.Time) bool {
	midnight, isOfDay := l.day()
	if !isOfDay {
		return true
	}
	tooEarly := midnight.Add(2 * day).Before(since)
	tooLate := !until.IsZero() && midnight.After(until)
	return !tooEarly && !tooLate
}

func dayFile(t time.Time) string { return t.UTC().Format(time.DateOnly) + ".jsonl" }

// listFor returns the name of the list of the index that takes a recording.
func listFor(r *Recording) string {
	switch {
	case r.Open:
		return openList
	case r.Ends().Sub(r.Start) > day:
		return longList
	}
	return indexDir + "/" + dayFile(r.Start)
}

// scan is scanLines for the list. One that is gone is empty, and a last line
// that is cut short is passed over.
func (l list) scan(each func(raw []byte, offset int64) error) error {
	f, err := os.Open(l.path())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer f.Close()
	err = scanLines(f, each)
	if err == nil || errors.Is(err, errCutLine) {
		return nil
	}
	return fmt.Errorf("%s: %w", l.path(), err)
}

// scanRecordings passes over the lines that are damaged, which a search reports.
func (l list) scanRecordings(each func(s *summary, offset int64)) error {
	var s summary
	return l.scan(func(raw []byte, offset int64) error {
		if isRecording, _ := s.read(raw); isRecording {
			each(&s, offset)
		}
		return nil
	})
}

func isManifest(e fs.DirEntry) bool {
	name := e.Name()
	ofShard := strings.HasPrefix(name, "manifest-") && strings.HasSuffix(name, ".jsonl")
	return !e.IsDir() && (name == wholeManifest || ofShard)
}

// manifestsOf returns the manifests of a directory, in order of their names.
func manifestsOf(dir string) ([]list, error) { return manifestsAmong(dir, math.MaxInt) }

// manifestsAmong looks at no more than so many entries.
func manifestsAmong(dir string, entries int) (lists []list, err error) {
	hasState := exists(filepath.Join(dir, stateDir))
	err = eachEntry(dir, func(e fs.DirEntry) error {
		entries--
		if entries < 0 {
			return fs.SkipAll
		}
		l := list{dir, e.Name()}
		if isManifest(e) && (hasState || l.looksOurs()) {
			lists = append(lists, l)
		}
		return nil
	})
	slices.SortFunc(lists, func(a, b list) int { return strings.Compare(a.name, b.name) })
	return lists, err
}

// looksOurs tells a manifest from the file of another program that has its name.
func (l list) looksOurs() bool {
	f, err := os.Open(l.path())
	if err != nil {
		return true // so that the failure is reported
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(f, 16<<10))
	return l.name == exportList || len(head) == 0 || bytes.Contains(head, []byte(`"source_sha256"`))
}

// wasArchived reports whether an archiver has ever been at work in a directory.
func wasArchived(dir string) bool {
	entries, _ := os.ReadDir(filepath.Join(dir, stateDir)) // without one, none has
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return strings.HasSuffix(e.Name(), runLockSuffix) })
}

// listsOf returns the manifests of a directory, and then the lists of its index.
func listsOf(dir string) (lists []list, err error) {
	days, err := os.ReadDir(inDirectory(dir, indexDir))
	hasIndex := err == nil
	if !hasIndex && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	switch {
	case !hasIndex || exists(filepath.Join(dir, wholeManifest)) || wasArchived(dir):
		lists, err = manifestsOf(dir)
	case countSubfolders(dir) != 1: // an archive may have been copied in, and a recorder's directory may have millions of files
		lists, err = manifestsAmong(dir, 10000)
	}
	if err != nil {
		return nil, err
	}
	for _, e := range days {
		if strings.HasSuffix(e.Name(), ".jsonl") && !e.IsDir() {
			lists = append(lists, list{dir, indexDir + "/" + e.Name()})
		}
	}
	return lists, nil
}

func hasManifest(lists []list) bool { return slices.ContainsFunc(lists, list.isManifest) }

// eachEntry reads a directory of any size, in no order. each may end that with fs.SkipAll.
func eachEntry(dir string, each func(fs.DirEntry) error) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	for {
		entries, err := f.ReadDir(1024)
		for _, e := range entries {
			err := each(e)
			if err == fs.SkipAll {
				return nil
			}
			if err != nil {
				return err
			}
		}
		if err == io.EOF {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func (l list) size() int64 {
	info, err := os.Stat(l.path())
	if err != nil {
		return 0
	}
	return info.Size()
}

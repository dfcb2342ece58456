package index

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/text"
)

// The index has a list for each day on which recordings began. Those that may
// reach beyond the next day, and those that are still open, have lists of their
// own. So a search for some time need not read the lists of other days.
const (
	indexDir = StateDir + "/index"
	longList = "long.jsonl"
	openList = "open.jsonl"
	// Longest is the longest recording in the list of a day.
	Longest = 24 * time.Hour
)

// List is a file of lines.
type List struct {
	Dir  string // that its names are relative to
	Name string // within Dir, with slashes
}

// Path returns where the list is.
func (l List) Path() string { return filepath.Join(l.Dir, filepath.FromSlash(l.Name)) }

// IsManifest reports whether the list is that of an archive.
func (l List) IsManifest() bool { return !strings.HasPrefix(l.Name, indexDir) }

// MayHold reports whether the list may have a recording that overlaps some
// time. Either end may be zero.
func (l List) MayHold(since, until time.Time) bool {
	day, err := time.Parse(time.DateOnly+".jsonl", strings.TrimPrefix(l.Name, indexDir+"/"))
	return err != nil || !day.Add(24*time.Hour+Longest).Before(since) && (until.IsZero() || !day.After(until))
}

func listOf(dir string, r *Recording) List {
	name := "1970-01-01.jsonl"
	switch {
	case r.Open:
		name = openList
	case r.Duration() > Longest:
		name = longList
	case r.Origin != nil:
		name = r.Start.UTC().Format(time.DateOnly) + ".jsonl"
	}
	return List{dir, indexDir + "/" + name}
}

// Manifests returns the paths of a directory's manifests.
func Manifests(dir string) (paths []string, err error) {
	err = EachEntry(dir, func(e fs.DirEntry) error {
		if IsManifest(e) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
		return nil
	})
	slices.Sort(paths)
	return paths, err
}

// IsManifest reports whether an entry of a directory is a manifest.
func IsManifest(e fs.DirEntry) bool {
	name := e.Name()
	return !e.IsDir() && (name == "manifest.jsonl" || strings.HasPrefix(name, "manifest-") && strings.HasSuffix(name, ".jsonl"))
}

// IsArchive reports whether archiving has ever been done in a directory.
func IsArchive(dir string) bool {
	entries, _ := os.ReadDir(filepath.Join(dir, StateDir))
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return strings.HasSuffix(e.Name(), RunLockSuffix) })
}

// RunLockSuffix ends the name of the lock that an archiver holds in StateDir.
const RunLockSuffix = ".run.lock"

// Lists returns the manifests of a directory, and then the lists of its index.
func Lists(dir string) (lists []List, err error) {
	days, err := os.ReadDir(filepath.Join(dir, indexDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	// A recorder's directory may have millions of files to look through.
	if _, missing := os.Stat(filepath.Join(dir, "manifest.jsonl")); err != nil || missing == nil || IsArchive(dir) {
		manifests, err := Manifests(dir)
		if err != nil {
			return nil, err
		}
		for _, path := range manifests {
			lists = append(lists, List{dir, filepath.Base(path)})
		}
	}
	for _, e := range days {
		if strings.HasSuffix(e.Name(), ".jsonl") && e.Type().IsRegular() {
			lists = append(lists, List{dir, indexDir + "/" + e.Name()})
		}
	}
	return lists, nil
}

// Above returns the lists of the directories that a directory lies in, the
// nearest first, and for each the start of the names of its files there.
func Above(dir string, each func(l List, prefix string)) {
	at, err := filepath.Abs(dir)
	for prefix := ""; err == nil && filepath.Dir(at) != at; {
		prefix, at, dir = filepath.Base(at)+"/"+prefix, filepath.Dir(at), filepath.Join(dir, "..")
		_, noState := os.Stat(filepath.Join(dir, StateDir))
		if _, noManifest := os.Stat(filepath.Join(dir, "manifest.jsonl")); noState == nil || noManifest == nil {
			lists, _ := Lists(dir)
			for _, l := range lists {
				each(l, prefix)
			}
		}
	}
}

// EachEntry reads a directory of any size, in no order.
func EachEntry(dir string, each func(fs.DirEntry) error) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	for {
		entries, err := f.ReadDir(1024)
		for _, e := range entries {
			if err := each(e); err != nil {
				return err
			}
		}
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// scan is Scan for the list. One that is gone is empty, and a last line that is
// cut short is being written, or was when its writer was killed.
func (l List) scan(each func(raw []byte, offset int64) error) error {
	f, err := os.Open(l.Path())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	if err := Scan(f, each); !errors.Is(err, ErrCutLine) {
		return err
	}
	return nil
}

// Find returns the line of a file, if its directory or one above lists it. Of
// several, it is the last that has the file's size, or else the last.
func Find(path string) (found *Recording) {
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	look := func(l List, prefix string) {
		if found != nil && found.Size == info.Size() {
			return
		}
		name := prefix + filepath.Base(path)
		quoted, _ := text.JSONLine(name)
		quoted = bytes.TrimSpace(quoted)
		_ = l.scan(func(raw []byte, _ int64) error { // a list that cannot be read does not have it
			if bytes.Contains(raw, quoted[1:]) {
				if r, err := Decode(raw); err == nil && r.File == name && (found == nil || r.Size == info.Size() || found.Size != info.Size()) {
					found = r
				}
			}
			return nil
		})
	}
	lists, _ := Lists(filepath.Dir(path))
	for _, l := range slices.Backward(lists) {
		look(l, "")
	}
	Above(filepath.Dir(path), look)
	return found
}

package calls

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/text"
)

// shortestLine is a little less than the line of a recording from a stream.
const shortestLine = 768

// Search gathers the recordings that a Query selects. It keeps 40 bytes for each
// that a list has, and reads its line again when its call is asked for.
type Search struct {
	Query
	// OnProblem is told of each list or line that cannot be read. The search goes on.
	OnProblem func(error)
	// Seen counts the recordings that were looked at, selected or not.
	Seen int

	keys    []key
	grouped bool
	held    []Recording // those without a line, which are source 0
	names   []string    // the paths of those known by their names, which are source 1
	sources []*source   // the rest
	open    int
}

const (
	heldSource = iota
	namedSource
	firstList
)

// Add takes a recording that has no line.
func (s *Search) Add(r Recording) bool {
	b := index.BriefOf(r.Recording)
	if s.Seen++; !s.mayTake(&b, s.matcher()) {
		return false
	}
	s.keys, s.held = append(s.keys, keyOf(&b, heldSource, int64(len(s.held)))), append(s.held, r)
	return true
}

// mayTake leaves a day around the time of the query, for the rest of a call that reaches into it.
func (s *Search) mayTake(b *index.Brief, party *partyMatcher) bool {
	return s.overlaps(b.Start, b.Start.Add(b.Duration), index.Longest) && party.matches(&b.Parties)
}

// AddDirectory takes the recordings in a directory and below it. Those that no
// list has are known by their names.
func (s *Search) AddDirectory(ctx context.Context, dir string) error {
	w := walk{Search: s, ctx: ctx}
	var err error
	index.Above(dir, func(l index.List, prefix string) { err = cmp.Or(err, w.readList(l, prefix, dir)) })
	if err != nil {
		return err
	}
	return w.directory(dir, true)
}

// AddListed takes only the recordings in a directory's own lists.
func (s *Search) AddListed(ctx context.Context, dir string) error {
	w := walk{Search: s, ctx: ctx}
	_, err := w.readLists(dir)
	return err
}

// walk is the search of one tree.
type walk struct {
	*Search
	ctx    context.Context
	listed []uint64 // hashes of the paths that lists have
	sorted bool
}

func (w *walk) readLists(dir string) (archive bool, err error) {
	lists, err := index.Lists(dir)
	lists = slices.DeleteFunc(lists, func(l index.List) bool {
		until := w.Until
		if !until.IsZero() {
			until = until.Add(index.Longest)
		}
		return !l.MayHold(w.Since.Add(-index.Longest), until)
	})
	if w.Party == "" && w.CallID == "" { // room that is not used costs nothing, and growing would need it twice
		var size int64
		for _, l := range lists {
			if info, err := os.Stat(l.Path()); err == nil && (!w.byTime() || !l.IsManifest()) {
				size += info.Size()
			}
		}
		if most := int(min(size/shortestLine, 1<<26)); most > cap(w.keys) {
			w.keys, w.listed = append(make([]key, 0, len(w.keys)+most), w.keys...), append(make([]uint64, 0, len(w.listed)+most), w.listed...)
		}
	}
	for _, l := range lists {
		archive, err = archive || l.IsManifest(), cmp.Or(err, w.readList(l, "", dir))
	}
	return archive, err
}

// readList takes the lines of a list whose names begin with prefix. Those files are in dir.
func (w *walk) readList(l index.List, prefix, dir string) error {
	f, err := os.Open(l.Path())
	if errors.Is(err, fs.ErrNotExist) { // it has just been pruned
		return nil
	} else if err != nil {
		return err
	}
	src := &source{List: l, prefix: prefix, dir: dir}
	before, party, damaged := len(w.keys), w.matcher(), 0
	id, _ := text.JSONLine(w.CallID)
	id = bytes.Trim(id, "\"\n")
	folder := []byte(filepath.ToSlash(filepath.Clean(dir)) + "/")
	var b index.Brief
	var path []byte
	open := map[string]int{}
	err = index.Scan(f, func(raw []byte, offset int64) error {
		isRecording, err := b.Read(raw)
		if err != nil {
			if damaged++; damaged == 1 {
				w.OnProblem(fmt.Errorf("%s: byte %d: %w", l.Path(), offset, err))
			}
		}
		name, inside := bytes.CutPrefix(b.File, []byte(prefix))
		if !isRecording || !inside {
			return w.ctx.Err()
		}
		if b.Open { // its line does not know how long it is by now
			r, err := scanFile(src.pathOf(string(b.File)))
			if err != nil {
				return nil
			}
			b.Duration = r.Duration()
		}
		if w.Seen++; w.findsByName() && w.overlaps(b.Start, b.Start, nameMargin+time.Minute) {
			path = append(append(path[:0], folder...), name...)
			w.listed, w.sorted = append(w.listed, index.Hash(bytes.TrimPrefix(path, []byte("./")))), false
		}
		if w.mayTake(&b, party) && bytes.Contains(raw, id) {
			k := keyOf(&b, firstList+len(w.sources), offset)
			if at, again := open[string(b.File)]; again { // its call has been learnt
				w.keys[at] = k
			} else if w.keys = append(w.keys, k); b.Open {
				open[string(b.File)] = len(w.keys) - 1
			}
		}
		return w.ctx.Err()
	})
	if len(w.keys) > before {
		w.keep(src, f)
	} else {
		f.Close()
	}
	if err != nil && w.ctx.Err() == nil && !errors.Is(err, index.ErrCutLine) {
		w.OnProblem(fmt.Errorf("%s: %w", l.Path(), err))
	}
	return w.ctx.Err()
}

// nameMargin is how long before the time of a query a recording that is known
// only by its name may begin. The lists of those days have been read.
const nameMargin = index.Longest

func (s *Search) findsByName() bool { return s.Party == "" && s.CallID == "" }

// directory looks for lists and for unlisted recordings. An archive has none of those.
func (w *walk) directory(dir string, top bool) error {
	_, noState := os.Stat(filepath.Join(dir, index.StateDir))
	if _, noManifest := os.Stat(filepath.Join(dir, "manifest.jsonl")); top || noState == nil || noManifest == nil {
		if archive, err := w.readLists(dir); err != nil || archive {
			return err
		}
	}
	if !w.findsByName() && noState == nil && hasOneSubdirectory(dir) {
		return nil // and a million files need not be looked through
	}
	if !w.sorted {
		slices.Sort(w.listed)
		w.sorted = true
	}
	var below []string
	path := []byte(filepath.ToSlash(filepath.Clean(dir)) + "/")
	folder := len(path)
	err := index.EachEntry(dir, func(e fs.DirEntry) error {
		switch name := e.Name(); {
		case strings.HasPrefix(name, "."):
		case e.IsDir():
			below = append(below, name)
		case w.findsByName() && isStorage(name) && e.Type().IsRegular():
			if w.byTime() {
				if start, ok := startOf(name); !ok || !w.overlaps(start, start, nameMargin) {
					w.Seen++
					break
				}
			}
			path = append(path[:folder], name...)
			if _, listed := slices.BinarySearch(w.listed, index.Hash(bytes.TrimPrefix(path, []byte("./")))); !listed {
				w.addByName(filepath.Join(dir, name))
			}
		}
		return w.ctx.Err()
	})
	if err != nil && (top || w.ctx.Err() != nil) {
		return err
	} else if err != nil {
		w.OnProblem(err)
	}
	slices.Sort(below)
	for _, name := range below {
		if err := w.directory(filepath.Join(dir, name), false); err != nil {
			return err
		}
	}
	return nil
}

func (s *Search) addByName(path string) {
	r, err := byName(path)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			s.OnProblem(fmt.Errorf("%s: %w", path, err))
		}
		return
	}
	b := index.BriefOf(r.Recording)
	s.Seen++
	s.keys, s.names = append(s.keys, keyOf(&b, namedSource, int64(len(s.names)))), append(s.names, path)
}

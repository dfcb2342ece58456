package calls

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/outfile"
)

// walk is the search of one tree.
type walk struct {
	*Search
	ctx    context.Context
	listed []uint64 // hashes of the paths that lists have
	sorted bool
	// otherNames counts the files whose names show that they are of another time.
	otherNames int
}

func (w *walk) readLists(v view) error {
	// A recording that is finished meanwhile is then in one list or in both.
	open := w.newListReader(v, list{v.path, openList})
	if err := w.take(open, open.read()); err != nil {
		return err
	}
	lists, err := listsOf(v.path)
	if err != nil {
		return err
	}
	v.days = daysOf(lists)
	until := w.Until
	if !until.IsZero() {
		until = until.Add(day)
	}
	lists = slices.DeleteFunc(lists, func(l list) bool { return l.name == openList || !l.mayHold(w.Since.Add(-day), until) })
	w.makeRoom(lists)
	queue := ordered.Queue{Slots: ordered.NewSlots(min(runtime.GOMAXPROCS(0), maxListReaders))}
	for _, l := range lists {
		r := w.newListReader(v, l)
		if err := queue.Go(r.read, func(err error) error { return w.take(r, err) }); err != nil {
			return err
		}
	}
	return queue.Wait()
}

// maxListReaders is how many lists are read side by side.
const maxListReaders = 4

// take adds what has been read of a list, and reports the failure of that, if any.
func (w *walk) take(r *listReader, failure error) error {
	for _, k := range r.keys {
		k.place |= uint64(firstList+len(w.sources)) << offsetBits
		w.keys = append(w.keys, k)
	}
	w.aliases = append(w.aliases, r.aliases...)
	w.seen += r.seen
	w.listed = append(w.listed, r.listed...)
	w.sorted = false
	if len(r.keys)+len(r.others) > 0 {
		w.keep(r.source, r.opened)
	} else if r.opened != nil {
		r.opened.Close()
	}
	if r.damage != nil {
		w.problem(r.damage)
	}
	if failure != nil && w.ctx.Err() == nil {
		w.problem(failure)
	}
	return w.ctx.Err()
}

// makeRoom spares growing, which would need the room twice. Room that is not used costs nothing.
func (w *walk) makeRoom(lists []list) {
	const shortestLine = 768 // a little less than that of a recording from a stream
	var size int64
	for _, l := range lists {
		if mostlyPassedOver := w.byTime() && l.isManifest(); !mostlyPassedOver {
			size += l.size()
		}
	}
	most := int(min(size/shortestLine, 1<<26))
	if most > cap(w.keys) {
		w.keys = append(make([]key, 0, len(w.keys)+most), w.keys...)
		w.listed = append(make([]uint64, 0, len(w.listed)+most), w.listed...)
	}
}

// nameMargin is how long before the time of a query a recording that is known
// only by its name may begin. The lists of those days have been read.
const nameMargin = day

// folder looks for lists and for unlisted recordings. outer, if not nil, is its
// view of the nearest directory above it that has lists.
func (w *walk) folder(dir string, outer *view, top bool) error {
	nearest := outer
	own := view{newDirectory(dir), dir, ""}
	hasState := exists(filepath.Join(dir, stateDir))
	if hasState {
		nearest = &own
		if err := w.readLists(own); err != nil {
			return err
		}
	}
	if w.needsLines() && hasState && countSubfolders(dir) == 1 {
		return nil // and a million files need not be looked through
	}
	entries, err := w.readFolder(dir, w.mayPassOver(dir, nearest))
	if err != nil && (top || w.ctx.Err() != nil) {
		return err
	}
	if err != nil {
		w.problem(err)
	}
	if entries.hasManifest && !hasState {
		nearest = &own
		if err := w.readLists(own); err != nil {
			return err
		}
	}
	for _, name := range entries.unlisted {
		w.addUnlisted(dir, name, nearest)
	}
	for _, name := range entries.folders {
		inner := filepath.Join(dir, name)
		if err := w.folder(inner, nearest.into(name), false); err != nil {
			return err
		}
	}
	return nil
}

// MaxOtherNames is how many names of files from other times a search by time reads. Beyond
// that it relies on the index, where that has every day of the time. See [Search.PassedOver].
const MaxOtherNames = 10000

// mayPassOver reports whether a folder need not be read whole: the index
// was kept all through the time of the query, and the folder holds nothing but files.
func (w *walk) mayPassOver(dir string, nearest *view) bool {
	if nearest == nil || !w.isIndexedThroughout(nearest.days) {
		return false
	}
	if dir == nearest.path {
		return countSubfolders(dir) == 1
	}
	linksAreCounted := countSubfolders(nearest.path) > 0
	hasManifest := isExport(dir) || exists(filepath.Join(dir, wholeManifest))
	return linksAreCounted && countSubfolders(dir) == 0 && !hasManifest
}

// into returns the view of a folder that lies in that of v, which may be nil.
func (v *view) into(name string) *view {
	if v == nil {
		return nil
	}
	return &view{v.directory, filepath.Join(v.folder, name), v.prefix + name + "/"}
}

// folderEntries is what a folder holds besides listed files.
type folderEntries struct {
	folders, unlisted []string
	hasManifest       bool
}

func (w *walk) readFolder(dir string, mayPassOver bool) (found folderEntries, err error) {
	prefix := pathPrefix(dir)
	err = eachEntry(dir, func(e fs.DirEntry) error {
		switch name := e.Name(); {
		case mayPassOver && w.otherNames >= MaxOtherNames:
			w.passedOver = true
			return fs.SkipAll
		case strings.HasPrefix(name, "."):
		case e.IsDir():
			found.folders = append(found.folders, name)
		case isManifest(e):
			found.hasManifest = true
		case !w.needsLines() && isStorage(name) && e.Type().IsRegular():
			if w.mayBeginInTime(name) && !w.isListed(prefix, name) {
				found.unlisted = append(found.unlisted, name)
			}
		}
		return w.ctx.Err()
	})
	slices.Sort(found.folders)
	slices.Sort(found.unlisted)
	return found, err
}

func (w *walk) mayBeginInTime(name string) bool {
	if !w.byTime() {
		return true
	}
	start, timed := startOf(name)
	if timed && w.overlaps(start, start, nameMargin) {
		return true
	}
	w.seen++
	w.otherNames++
	return false
}

func (w *walk) isListed(prefix []byte, name string) bool {
	if !w.sorted {
		slices.Sort(w.listed)
		w.sorted = true
	}
	var room [256]byte
	path := append(append(room[:0], prefix...), trimPart(name)...)
	_, found := slices.BinarySearch(w.listed, hashOf(path))
	return found
}

func (w *walk) addUnlisted(dir, name string, nearest *view) {
	if w.isListed(pathPrefix(dir), name) { // by a manifest beside it
		return
	}
	path := filepath.Join(dir, name)
	if nearest != nil && w.takeMoved(*nearest, nearest.prefix+name) {
		return
	}
	r, err := readUnlisted(path)
	if isGone(err) {
		return
	}
	if err != nil {
		w.problem(fmt.Errorf("%s: %w", path, err))
		return
	}
	w.seen++
	s := summaryOf(&r)
	w.keys = append(w.keys, keyOf(&s, unlistedSource, int64(len(w.unlisted))))
	w.unlisted = append(w.unlisted, path)
}

// takeMoved reports whether a file holds a recording that is listed under another
// name. If the search has not come by that line, it takes the recording here.
func (w *walk) takeMoved(v view, name string) bool {
	sum, _, err := outfile.SumFile(v.shown(name))
	if err != nil {
		return false
	}
	l := v.movedTo(name, sum)
	if l == nil {
		return false
	}
	r := v.recording(l)
	if !w.isListed(nil, filepath.ToSlash(r.File)) && w.selects(&r) {
		r.File = v.shown(name)
		w.Add(r)
	}
	return true
}

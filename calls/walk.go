package calls

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// walk is the search of one tree.
type walk struct {
	*Search
	ctx    context.Context
	listed []uint64 // hashes of the paths that lists have
	sorted bool
}

func (w *walk) readLists(v view) error {
	// A recording that is finished meanwhile is then in one list or in both.
	if err := w.readList(v, list{v.path, openList}); err != nil {
		return err
	}
	lists, err := listsOf(v.path)
	if err != nil {
		return err
	}
	until := w.Until
	if !until.IsZero() {
		until = until.Add(day)
	}
	lists = slices.DeleteFunc(lists, func(l list) bool { return l.name == openList || !l.mayHold(w.Since.Add(-day), until) })
	w.makeRoom(lists)
	for _, l := range lists {
		if err := w.readList(v, l); err != nil {
			return err
		}
	}
	return nil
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

// listReader takes the lines of one list.
type listReader struct {
	*walk
	*source
	party   *partyMatcher
	callID  []byte // as a line has it
	folder  []byte // with which the paths of its files begin
	damaged bool
	latest  map[string]int64 // in the list of open files, where the line of each is

	summary summary
	scratch []byte
}

func (w *walk) readList(v view, l list) error {
	f, err := os.Open(l.path())
	if isGone(err) { // it has just been pruned
		return nil
	}
	if err != nil {
		w.problem(err)
		return nil
	}
	quoted, _ := text.JSONLine(w.CallID)
	r := listReader{
		walk: w, source: &source{view: v, list: l}, party: w.matcher(),
		callID: bytes.TrimSpace(quoted), folder: pathPrefix(v.folder),
	}
	r.info, err = f.Stat()
	before := len(w.keys)
	if err == nil && l.name == openList {
		r.latest = latestOffsets(io.NewSectionReader(f, 0, r.info.Size()))
	}
	if err == nil {
		err = scanLines(io.NewSectionReader(f, 0, r.info.Size()), r.take)
	}
	if len(w.keys) > before {
		w.keep(r.source, f)
	} else {
		f.Close()
	}
	if err != nil && w.ctx.Err() == nil && !errors.Is(err, errCutLine) {
		w.problem(fmt.Errorf("%s: %w", l.path(), err))
	}
	return w.ctx.Err()
}

func pathPrefix(folder string) []byte {
	return bytes.TrimPrefix([]byte(filepath.ToSlash(filepath.Clean(folder))+"/"), []byte("./"))
}

func (r *listReader) take(raw []byte, offset int64) error {
	s := &r.summary
	isRecording, err := s.read(raw)
	if err != nil && !r.damaged {
		r.damaged = true
		r.problem(fmt.Errorf("%s: byte %d: %w", r.list.path(), offset, err))
	}
	if !isRecording || !r.has(s.file) {
		return r.ctx.Err()
	}
	if s.open && !r.catchUp(offset) {
		return nil
	}
	r.seen++
	if !r.needsLines() && r.overlaps(s.start, s.start, nameMargin+time.Minute) {
		r.scratch = append(append(r.scratch[:0], r.folder...), trimPart(s.file[len(r.prefix):])...)
		r.listed = append(r.listed, hashOf(r.scratch))
		r.sorted = false
	}
	if r.overlaps(s.start, s.ends(), day) {
		k := keyOf(s, firstList+len(r.sources), offset)
		k.isOther = !r.party.matches(s) || r.CallID != "" && !r.hasCallID(raw)
		r.keys = append(r.keys, k)
	}
	return r.ctx.Err()
}

// hasCallID looks for the query's Call-ID as that of the line, or as one of its others.
func (r *listReader) hasCallID(raw []byte) bool {
	return string(r.summary.callID) == r.CallID || bytes.Contains(raw, []byte(`"other_call_ids"`)) && bytes.Contains(raw, r.callID)
}

// latestOffsets finds the last line of each file. Earlier ones know less, or are of a file that had its name before.
func latestOffsets(src io.Reader) map[string]int64 {
	latest := map[string]int64{}
	var s summary
	_ = scanLines(src, func(raw []byte, offset int64) error { // the second reading reports it
		if isRecording, _ := s.read(raw); isRecording {
			latest[string(s.file)] = offset
		}
		return nil
	})
	return latest
}

// catchUp finds out how long an open file is by now, and reports whether the line is still that of one.
func (r *listReader) catchUp(offset int64) bool {
	s := &r.summary
	name := string(s.file)
	if r.latest[name] != offset || !isLocal(name) {
		return false
	}
	if wasFinished := len(s.sha256) > 0; wasFinished {
		info, err := os.Stat(r.shown(name))
		if err == nil && info.Size() != s.size { // another has its name, and no line yet
			return false
		}
	}
	now, err := r.readOpen(name, true)
	s.lastPacket = s.ends().Add(now.Duration() - s.duration)
	s.duration = now.Duration()
	return err == nil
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
	if w.needsLines() && hasState && hasOneSubdirectory(dir) {
		return nil // and a million files need not be looked through
	}
	entries, err := w.readFolder(dir)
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

func (w *walk) readFolder(dir string) (found folderEntries, err error) {
	prefix := pathPrefix(dir)
	err = eachEntry(dir, func(e fs.DirEntry) error {
		switch name := e.Name(); {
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

package calls

import (
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
)

// Draft is what a capture is to have in an archive.
type Draft struct {
	Capture Capture
	// Recordings are in order of their names. Among them are those of an earlier run that
	// the capture no longer gives as well. Before [Archive.Add], the caller may set the
	// WAV of any to a file of its own on the archive's file system, with its sum. After
	// it, File and WAV are paths in the archive.
	Recordings []Recording
	// Pruned counts the recordings that the capture gave, and that stay out because they were pruned.
	Pruned int
	// Superseded counts, after [Archive.Add], the files that were moved out of the way.
	Superseded int

	names   []string // of the Recordings
	earlier []*block
	// stays has the files of earlier content that keep their lines. They are of calls
	// that the capture no longer has, as when a ring has overwritten it.
	stays map[string]bool
	// restores has files for lines of other sources, by their names.
	restores map[string]incoming
	done     func()
}

// former is a recording that a source has given before.
type former struct {
	*line
	isIntact func() bool
	// saved says that its line is only among the superseded ones.
	saved    bool
	replaced bool
}

// Draft compares what a capture has given with what the archive has and has had. c
// needs all but its counts and Pruned. It was read from path. The recordings are files
// on the archive's file system, with their sums.
func (a *Archive) Draft(c Capture, path string, given []Recording) (*Draft, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	d := &Draft{Capture: c, earlier: a.blocks[c.Source], stays: map[string]bool{}, restores: map[string]incoming{}}
	formers, err := a.formersOf(d)
	if err != nil {
		return nil, err
	}
	byStream := map[uint64][]*former{}
	for _, f := range formers {
		key := streamKey(f.recording())
		byStream[key] = append(byStream[key], f)
	}
	prunedBefore := a.prunedBlocks(d, path)
	var fresh []Recording
	for _, r := range given {
		r.ensureStream()
		rivals := slices.DeleteFunc(slices.Clone(byStream[streamKey(&r)]), func(f *former) bool { return !f.isRivalOf(&r) })
		if a.isPruned(&r, rivals, prunedBefore) {
			d.Capture.notePruned(r.Start)
			d.Pruned++
			continue
		}
		elsewhere, err := a.findElsewhere(&r, c.Source)
		if err != nil {
			return nil, err
		}
		if elsewhere != nil && len(rivals) == 0 {
			a.referTo(d, elsewhere, &r)
		} else if a.weigh(&r, c.SHA256, rivals) {
			fresh = append(fresh, r)
		}
	}
	a.arrange(d, formers, fresh)
	return d, nil
}

func streamKey(r *Recording) uint64 { return hashOf(r.Src.String(), r.Dst.String(), r.SSRC.String()) }

// formersOf reads the lines that a source has, and those that a run has set aside before it was killed.
func (a *Archive) formersOf(d *Draft) (formers []*former, err error) {
	hasLine := map[string]bool{}
	for _, b := range d.earlier {
		for _, f := range b.files {
			lines, err := a.directory.catalog.named(f.name)
			if err != nil {
				return nil, err
			}
			at := slices.IndexFunc(lines, func(l listed) bool { return l.list == b.manifest && l.SourceSHA256 == b.SHA256 })
			if at < 0 {
				continue
			}
			formers = append(formers, &former{line: lines[at].line, isIntact: a.intactness(lines[at].line)})
			hasLine[f.name] = true
		}
	}
	folder := path.Join(supersededDir, d.Capture.Source)
	entries, _ := os.ReadDir(a.directory.pathOf(folder)) // there seldom is one
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), savedLinesName+".") {
			continue
		}
		_ = list{a.directory.path, folder + "/" + e.Name()}.scan(func(raw []byte, _ int64) error { // they only add to what is known
			l, err := decodeLine(raw)
			if err != nil || l.Kind != kindRecording {
				return nil
			}
			saved := &former{line: l, isIntact: a.intactness(l), saved: true}
			if hasLine[l.File] {
				saved.isIntact = func() bool { return false }
			}
			formers = append(formers, saved)
			return nil
		})
	}
	return formers, nil
}

// intactness reads a file only if it is asked to. Most are of calls that a ring has long overwritten.
func (a *Archive) intactness(l *line) func() bool {
	return sync.OnceValue(func() bool {
		sum := readListedFile(a.directory.pathOf(l.File)).sum
		return sum == l.SHA256
	})
}

// isRivalOf reports whether a new recording is of the same speech.
func (f *former) isRivalOf(r *Recording) bool {
	old := f.recording()
	ofOtherPackets := old.Codec != r.Codec && old.PayloadType != r.PayloadType // the stream has changed codec
	isOfSameTime := old.beginsLike(r) || old.covers(r) || r.covers(old)
	return isOfSameTime && !ofOtherPackets
}

// prunedBlocks returns the earlier blocks that have lost calls to a prune, and whose content the capture still has.
func (a *Archive) prunedBlocks(d *Draft, path string) (pruned []*block) {
	for _, b := range d.earlier {
		if len(b.Pruned) == 0 {
			continue
		}
		// The first release kept no log, so only the block tells what a capture that has grown must not bring back.
		hasNoLog := !a.directory.pruned.hasDay(b.Pruned[0])
		if b.SHA256 == d.Capture.SHA256 || hasNoLog && beginsWith(path, b.Size, b.SHA256) {
			pruned = append(pruned, b)
		}
	}
	return pruned
}

func beginsWith(path string, size int64, sum string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	has, _, err := outfile.SumOf(io.LimitReader(f, size))
	return err == nil && has == sum
}

func (a *Archive) isPruned(r *Recording, rivals []*former, blocks []*block) bool {
	isListed := slices.ContainsFunc(rivals, func(f *former) bool { return !f.saved })
	if a.options.Restore || isListed || !r.Timed() {
		return false
	}
	return a.directory.pruned.has(r) || slices.ContainsFunc(blocks, func(b *block) bool { return b.hasPruned(r.Start) })
}

// findElsewhere returns the line that a recording has under a capture which is no longer
// at hand, or nil. It lets the recording inherit from that capture.
func (a *Archive) findElsewhere(r *Recording, source string) (elsewhere *line, err error) {
	if !r.Timed() || a.options.IsAtHand == nil || len(a.blocks) == 0 {
		return nil, nil
	}
	catalog := &a.directory.catalog
	lines, err := catalog.beginningLike(r, catalog.loadAll)
	for _, l := range lines {
		at := slices.IndexFunc(a.blocks[l.Source], func(b *block) bool { return b.SHA256 == l.SourceSHA256 })
		if l.Source == source || at < 0 || a.isAtHand(a.blocks[l.Source][at]) {
			continue
		}
		namesMore := r.CallID != "" && l.CallID == ""
		lacksSound := a.options.Sound && !a.hasWAV(l.line)
		r.inherit(l.recording())
		if l.SHA256 == r.SHA256 && !namesMore && !lacksSound {
			elsewhere = l.line
		}
	}
	return elsewhere, err
}

// referTo leaves a recording under the name that its capture had before, and restores its file there if need be.
func (a *Archive) referTo(d *Draft, l *line, r *Recording) {
	d.Capture.Elsewhere++
	if !slices.Contains(d.Capture.ElsewhereIn, l.Source) {
		d.Capture.ElsewhereIn = append(d.Capture.ElsewhereIn, l.Source)
	}
	if !a.intactness(l)() {
		d.restores[l.File] = incoming{r.File, r.SHA256}
	}
}

func (a *Archive) isAtHand(b *block) bool { return b.unfinished || a.options.IsAtHand(b.Capture) }

// weigh decides what becomes of the rivals of a new recording, and reports whether that
// is to be stored. Of two that differ, the one that knows less goes only if the other
// is known to have all its speech.
func (a *Archive) weigh(r *Recording, content string, rivals []*former) (store bool) {
	for _, f := range rivals {
		if r.Timed() {
			r.inherit(f.recording())
		}
	}
	for _, f := range rivals {
		if f.isIntact() && f.SourceSHA256 == content && r.knowsLess(f.recording()) {
			return false
		}
	}
	for _, f := range rivals {
		if !f.isIntact() || a.hasAllOf(r, f, content) {
			f.replaced = true
		}
		if f.SHA256 == r.SHA256 && a.hasWAV(f.line) {
			r.WAV = a.directory.pathOf(f.WAV)
			r.WAVSHA256 = f.WAVSHA256
		}
	}
	return true
}

func (a *Archive) hasAllOf(r *Recording, f *former, content string) bool {
	if r.Timed() || f.SourceSHA256 == content {
		return !r.knowsLess(f.recording())
	}
	return beginsWith(r.File, f.Size, f.SHA256) // without times, only the frames tell
}

func (a *Archive) hasWAV(l *line) bool {
	if l.WAV == "" {
		return false
	}
	sum := readListedFile(a.directory.pathOf(l.WAV)).sum
	return sum == l.WAVSHA256
}

// arrange gives the draft the formers that it carries on, and the new recordings with their names.
func (a *Archive) arrange(d *Draft, formers []*former, fresh []Recording) {
	byName := map[string]Recording{}
	for _, f := range formers {
		switch {
		case f.replaced || f.saved && !f.isIntact():
		case f.SourceSHA256 != d.Capture.SHA256 && !f.saved:
			d.stays[f.File] = true
			d.stays[f.WAV] = true
		default:
			r := view{a.directory, a.directory.path, ""}.recording(f.line)
			if !a.hasWAV(f.line) {
				r.WAV = ""
				r.WAVSHA256 = ""
			}
			byName[f.File] = r
		}
	}
	var numbering numbering
	for _, r := range fresh {
		name := numbering.next(nameInArchive(&r, d.Capture.Source), func(name string) bool {
			_, carried := byName[name]
			return carried || d.stays[name]
		})
		byName[name] = r
	}
	d.names = slices.Sorted(maps.Keys(byName))
	for _, name := range d.names {
		d.Recordings = append(d.Recordings, byName[name])
	}
	d.Capture.Recordings = len(d.names)
}

// nameInArchive names a recording without a stream after its source.
func nameInArchive(r *Recording, source string) string {
	name := stem(path.Base(source))
	if r.Src.IsValid() {
		name = Template{}.Name(r)
	}
	return path.Join(source, name+convert.CodecNamed(r.Codec).Extension)
}

// Name returns the name that one of the Recordings is to have in the archive.
func (d *Draft) Name(i int) string { return d.names[i] }

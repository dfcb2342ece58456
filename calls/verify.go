package calls

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/ordered"
)

// Finding is a file or a list with a fault.
type Finding struct {
	Path   string
	Fault  Fault
	Detail string
	// Tolerated says that the file is only missing or unlisted, outside an archive.
	// People move files to and from such a directory.
	Tolerated bool
	// InArchive says that a manifest has the file, or should. Loose says that it is
	// unlisted because no directory around it has lists.
	InArchive, Loose bool
}

// Verdict sums up what Verify has checked.
type Verdict struct {
	// Sound counts the files that are as their lines say.
	Sound int
	// HasIndex and HasManifest say what lists were found.
	HasIndex, HasManifest bool
	// LostManifests says that the directory is an archive, and has no manifest.
	LostManifests bool
}

// Verify reads every file in a directory and below it, and checks it against the
// lists that are there or in a directory above. It tells found of each fault. Where
// there is no list, every file is unlisted.
func Verify(ctx context.Context, dir string, found func(Finding)) (Verdict, error) {
	if _, err := os.Stat(dir); err != nil {
		return Verdict{}, err
	}
	v := &verifier{ctx: ctx, found: found, listed: map[uint64]bool{}}
	var outer directories
	var nearest *listing
	for _, above := range outer.above(dir) {
		l := v.checkLists(above)
		if nearest == nil {
			nearest = l
		}
	}
	v.folder(dir, nearest)
	v.LostManifests = wasArchived(dir) && !v.HasManifest
	return v.Verdict, ctx.Err()
}

type verifier struct {
	Verdict
	ctx    context.Context
	found  func(Finding)
	listed map[uint64]bool // by a hash of the path, whether the file has been found sound
}

// listing is the lists of one directory, while they are checked.
type listing struct {
	*verifier
	view
	isArchive bool
	doubts    []doubt
}

// doubt is a fault, unless another line of the same recording turns out to be sound.
type doubt struct {
	Finding
	line *line
}

func pathKey(path string) uint64 { return hashOf(filepath.Clean(path)) }

// checkLists returns nil if the directory has none.
func (v *verifier) checkLists(at view) *listing {
	lists, err := listsOf(at.path)
	if err != nil {
		v.found(Finding{Path: at.path, Fault: Unreadable, Detail: withoutPath(err).Error()})
	}
	if len(lists) == 0 {
		return nil
	}
	l := &listing{verifier: v, view: at, isArchive: hasManifest(lists)}
	v.HasManifest = v.HasManifest || l.isArchive
	for _, list := range lists {
		v.HasIndex = v.HasIndex || !list.isManifest()
		v.listed[pathKey(at.shown(list.name))] = false
		if err := l.checkList(list); err != nil && v.ctx.Err() == nil {
			l.damaged(list, withoutPath(err).Error())
		}
	}
	if err := readHolds(at.path).err; err != nil {
		l.damaged(list{at.path, holdList}, err.Error())
	}
	for _, name := range []string{holdList, SumsName, TableName} {
		v.noteListed(at.shown(name))
	}
	for _, d := range l.doubts {
		if !l.isOutdated(d) {
			v.found(d.Finding)
		}
	}
	_ = eachDeletion(list{at.path, journalList}, func(d *deletion) error { // Prune reports damage
		v.noteListed(at.shown(d.File))
		return nil
	})
	return l
}

func (v *verifier) noteListed(path string) {
	key := pathKey(path)
	if _, noted := v.listed[key]; !noted {
		v.listed[key] = false
	}
}

func (l *listing) checkList(list list) error {
	f, err := os.Open(list.path())
	if isGone(err) { // it has just been pruned
		return nil
	}
	if err != nil {
		return err
	}
	defer f.Close()
	recordings := 0 // since the last capture line
	lines := ordered.Map[*checkedLine]{Work: l.read, Done: func(c *checkedLine) { recordings = l.judgeLine(list, c, recordings) }}
	err = scanLines(f, func(raw []byte, offset int64) error {
		lines.Add(&checkedLine{raw: bytes.Clone(raw), offset: offset})
		return l.ctx.Err()
	})
	lines.Wait()
	switch {
	case !list.isManifest() && errors.Is(err, errCutLine): // it is being written
		return nil
	case list.isManifest() && err == nil && recordings > 0:
		return errors.New("its last capture is unfinished; archive again to finish it")
	}
	return err
}

// checkedLine is a line, and the files that it names.
type checkedLine struct {
	raw       []byte
	offset    int64
	line      *line
	err       error
	file, wav fileState
}

// read changes nothing but c, so that many can run side by side.
func (l *listing) read(c *checkedLine) {
	c.line, c.err = decodeLine(c.raw)
	if c.err != nil || l.ctx.Err() != nil {
		return
	}
	if c.line.Open || !l.has([]byte(c.line.File)) {
		return
	}
	c.file = readListedFile(l.pathOf(c.line.File))
	if c.line.WAV != "" {
		c.wav = readListedFile(l.pathOf(c.line.WAV))
	}
}

// judgeLine takes and returns the number of recordings since the last capture line.
func (l *listing) judgeLine(list list, c *checkedLine, recordings int) int {
	lacksSource := c.err == nil && c.line.Source == "" && !c.line.Exported
	if lacksSource && list.isManifest() {
		c.err = errNotOurs
	}
	switch {
	case l.ctx.Err() != nil:
	case c.err != nil:
		l.damaged(list, fmt.Sprintf("byte %d: %v", c.offset, c.err))
	case c.line.Kind == kindCapture:
		l.checkCount(list, c.raw, recordings)
		return 0
	case c.line.Exported:
		l.checkRecording(list, c)
	default:
		l.checkRecording(list, c)
		return recordings + 1
	}
	return recordings
}

func (l *listing) checkCount(list list, raw []byte, recordings int) {
	var c captureLine
	if err := json.Unmarshal(raw, &c); err != nil {
		l.damaged(list, err.Error())
	} else if c.Recordings != recordings {
		detail := fmt.Sprintf("it lists %d recordings of %s, which gave %d", recordings, c.Source, c.Recordings)
		l.damaged(list, detail)
	}
}

func (l *listing) checkRecording(list list, c *checkedLine) {
	line := c.line
	if !l.has([]byte(line.File)) {
		return
	}
	if line.Open {
		l.noteListed(l.shown(line.File))
		return
	}
	fault, err := l.judge(line, c.file)
	if fault == Missing && l.pruned.isBeingDeleted(line) {
		return
	}
	l.note(list, line, line.File, fault, err)
	if line.WAV == "" {
		return
	}
	wav := c.wav
	if wav.fault == "" && wav.sum != line.WAVSHA256 {
		wav.fault = Changed
		wav.err = sumError{wav.sum, line.WAVSHA256}
	}
	l.note(list, line, line.WAV, wav.fault, wav.err)
}

func (l *listing) note(list list, line *line, name string, fault Fault, cause error) {
	path := l.shown(name)
	l.noteListed(path)
	if fault == "" {
		if !l.listed[pathKey(path)] {
			l.Sound++
		}
		l.listed[pathKey(path)] = true
		return
	}
	finding := Finding{Path: path, Fault: fault, Detail: withoutPath(cause).Error(), InArchive: list.isManifest()}
	if fault == Missing {
		finding.Tolerated = !list.isManifest()
		finding.Detail = l.explainMissing(list, line, name, cause)
	}
	if fault == Missing && cause != errNameTaken { // there may be millions, and no other line changes it
		l.found(finding)
		return
	}
	l.doubts = append(l.doubts, doubt{finding, line})
}

func (l *listing) explainMissing(list list, line *line, name string, cause error) string {
	detail := "the " + listWord(list.isManifest()) + " lists it"
	if cause == errNameTaken {
		detail = "the " + listWord(list.isManifest()) + " lists a recording under this name, and another has the name now"
	}
	if now, moved := l.placeOf(l.ctx, line); moved && name == line.File {
		detail += "; its content is in " + l.shown(now)
	}
	return detail
}

func listWord(manifest bool) string {
	if manifest {
		return "manifest"
	}
	return "index"
}

// isOutdated reports whether a line is that of a file which has been replaced with another of the same recording.
func (l *listing) isOutdated(d doubt) bool {
	if d.Fault != Missing {
		return false
	}
	owner := l.ownerOf(d.line.File, readListedFile(d.Path).sum)
	return owner != nil && owner.recording().beginsLike(d.line.recording())
}

// folder checks the lists in a folder and below it, and looks for unlisted files.
// nearest is the closest directory above it that has lists, or nil.
func (v *verifier) folder(dir string, nearest *listing) {
	if own := v.checkLists(view{newDirectory(dir), dir, ""}); own != nil {
		nearest = own
	}
	inArchive := nearest != nil && nearest.isArchive
	var files, folders []string
	err := eachEntry(dir, func(e fs.DirEntry) error {
		path := filepath.Join(dir, e.Name())
		_, isListed := v.listed[pathKey(path)]
		isWork := strings.HasPrefix(e.Name(), stateDir+"-") && !inArchive
		switch {
		case e.IsDir() && (IsStateDir(e.Name()) || isWork):
		case e.IsDir():
			folders = append(folders, path)
		case !isListed:
			files = append(files, path)
		}
		return v.ctx.Err()
	})
	if v.ctx.Err() != nil {
		return
	}
	if err != nil {
		v.found(Finding{Path: dir, Fault: Unreadable, Detail: withoutPath(err).Error()})
	}
	slices.Sort(files)
	for _, path := range files {
		v.found(Finding{Path: path, Fault: Unlisted, Detail: "no " + listWord(inArchive) + " lists it", Tolerated: !inArchive, InArchive: inArchive, Loose: nearest == nil})
	}
	slices.Sort(folders)
	for _, path := range folders {
		v.folder(path, nearest)
	}
}

func (l *listing) damaged(list list, detail string) {
	l.found(Finding{Path: list.path(), Fault: DamagedList, Detail: detail, InArchive: list.isManifest()})
}

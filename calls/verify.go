package calls

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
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
		if l := v.checkLists(above); nearest == nil {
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
	err = scanLines(f, func(raw []byte, offset int64) error {
		line, err := decodeLine(raw)
		if err == nil && list.isManifest() && line.Source == "" && !line.Exported {
			err = errNotOurs
		}
		switch {
		case err != nil:
			l.damaged(list, fmt.Sprintf("byte %d: %v", offset, err))
		case line.Kind == kindCapture:
			l.checkCount(list, raw, recordings)
			recordings = 0
		case line.Exported:
			l.checkLine(list, line)
		default:
			recordings++
			l.checkLine(list, line)
		}
		return l.ctx.Err()
	})
	switch {
	case !list.isManifest() && errors.Is(err, errCutLine): // it is being written
		return nil
	case list.isManifest() && err == nil && recordings > 0:
		return errors.New("its last capture is unfinished; archive again to finish it")
	}
	return err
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

func (l *listing) checkLine(list list, line *line) {
	if !l.has([]byte(line.File)) {
		return
	}
	if line.Open {
		l.noteListed(l.shown(line.File))
		return
	}
	fault, err := l.check(line)
	if fault == Missing && l.pruned.isBeingDeleted(line) {
		return
	}
	l.note(list, line, line.File, fault, err)
	if line.WAV == "" {
		return
	}
	_, sum, fault, err := readListedFile(l.pathOf(line.WAV))
	if fault == "" && sum != line.WAVSHA256 {
		fault = Changed
		err = sumError{sum, line.WAVSHA256}
	}
	l.note(list, line, line.WAV, fault, err)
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
	_, sum, _, _ := readListedFile(d.Path)
	owner := l.ownerOf(d.line.File, sum)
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
		isWork := strings.HasPrefix(e.Name(), stateDir+"-")
		switch {
		case e.IsDir() && (IsStateDir(e.Name()) || isWork && !inArchive):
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

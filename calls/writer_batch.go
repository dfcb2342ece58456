package calls

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
)

// writerBatch is the addition of a Writer. It decides where each file goes.
type writerBatch struct {
	*Writer
	*directory
	files []*newFile
	done  chan error
	// hasFreshCatalog says that the lists have been read since the batch got its editor.
	hasFreshCatalog bool
}

func (b *writerBatch) unsynced() (paths []string) {
	for _, f := range b.files {
		paths = append(paths, f.temp)
	}
	return paths
}

func (b *writerBatch) name(editor) (paths []string, err error) {
	for _, f := range b.files {
		f.File = b.pathOf(f.wanted)
		f.refusal = b.place(f)
		if f.line != nil {
			paths = append(paths, f.File)
		}
	}
	return paths, nil
}

func (b *writerBatch) list(e editor) error {
	var lines []*line
	for _, f := range b.files {
		if f.line != nil {
			lines = append(lines, f.line)
		}
	}
	return e.appendToIndex(lines, true)
}

// place gives a file its name and its line, or says why not.
func (b *writerBatch) place(f *newFile) error {
	known := f.Recording
	known.ensureStream()
	if !b.Replace && b.pruned.has(&known) {
		return ErrPruned
	}
	earlier, err := b.catalog.beginningLike(&known, func() error { return b.catalog.loadAround(known.Start) })
	if err != nil {
		return err
	}
	for _, l := range earlier {
		if known.Timed() {
			f.inherit(l.recording())
		}
	}
	earlier = slices.DeleteFunc(earlier, func(l listed) bool { return !isChoiceOf(f.wanted, l.File) })
	for _, l := range earlier {
		if l.SHA256 == f.SHA256 && b.isInPlace(l) {
			return b.placeAgain(f, l)
		}
	}
	for _, l := range earlier {
		if b.takesPlaceOf(f, l) {
			b.numbering.give(l.File, 1)
			f.File = b.pathOf(l.File)
			return b.replace(f, l.File)
		}
	}
	name := b.numbering.next(f.wanted, func(name string) bool { return b.isTaken(f, name) })
	f.File = b.pathOf(name)
	err = b.move(f, name, false)
	switch {
	case !errors.Is(err, fs.ErrExist):
		return err
	case b.isLeftOver(f, name):
		return b.move(f, name, true)
	case b.Replace:
		return b.replace(f, name)
	}
	return fs.ErrExist
}

// takesPlaceOf reports whether a file is to replace an earlier one of its recording. Unless
// that is asked for, it must go on where that ends, as when its call was still being recorded.
func (b *writerBatch) takesPlaceOf(f *newFile, earlier listed) bool {
	if !f.Timed() {
		return false
	}
	fault, _ := b.check(earlier.line)
	if b.Replace {
		return fault != Missing
	}
	return fault == "" && f.Size > earlier.Size && beginsWith(f.temp, earlier.Size, earlier.SHA256)
}

// isTaken reports whether a file must have a number rather than some name.
func (b *writerBatch) isTaken(f *newFile, name string) bool {
	if b.Name == (Template{}) {
		return false
	}
	if !exists(b.pathOf(name)) {
		return exists(b.pathOf(name) + partSuffix)
	}
	if b.Replace {
		return b.holdsOtherSpeech(f, name)
	}
	return !b.isLeftOver(f, name)
}

// holdsOtherSpeech reports whether a storage file is that of a recording which a new one does not have all of.
func (b *writerBatch) holdsOtherSpeech(f *newFile, name string) bool {
	old := b.latestOf(name)
	if old == nil || !isStorage(name) {
		return false
	}
	return old.recording().Timed() && !f.covers(old.recording())
}

func (b *writerBatch) isInPlace(l listed) bool {
	fault, _ := b.glance(l.line, l.list.storedAt())
	return fault == ""
}

// placeAgain deals with a recording that the directory has. Only one that can name its call adds anything.
func (b *writerBatch) placeAgain(f *newFile, stored listed) error {
	b.numbering.give(stored.File, 1)
	f.File = b.pathOf(stored.File)
	if b.Replace || f.CallID != "" && stored.CallID == "" {
		return b.replace(f, stored.File)
	}
	return ErrStored
}

// isLeftOver reports whether a file is this very one, which a run that was killed has named and not listed.
func (b *writerBatch) isLeftOver(f *newFile, name string) bool {
	info, err := os.Lstat(b.pathOf(name))
	if err != nil || !info.Mode().IsRegular() || info.Size() != f.Size {
		return false
	}
	sum, _, err := outfile.SumFile(b.pathOf(name))
	if err != nil || sum != f.SHA256 || b.ownerOf(name, sum) != nil {
		return false
	}
	if !b.hasFreshCatalog {
		b.catalog.reset() // its line may have been added since the lists were read
		b.hasFreshCatalog = true
	}
	return b.ownerOf(name, sum) == nil
}

func (b *writerBatch) replace(f *newFile, name string) error {
	if b.MayReplace != nil {
		if err := b.MayReplace(f.File); err != nil {
			return err
		}
	}
	lines, err := b.catalog.named(name)
	if err != nil {
		return err
	}
	if len(lines) == 0 {
		if old, err := readUnlisted(f.File); err == nil && f.wouldLose(&old) {
			return ErrKnowsLess
		}
	}
	var outdated []listed
	for _, l := range lines {
		fault, _ := b.check(l.line)
		if fault == "" && f.wouldLose(l.recording()) {
			return ErrKnowsLess
		}
		if l.list.isManifest() {
			return fmt.Errorf("%s belongs to an archive, which only its archiver changes", f.File)
		}
		if fault != Missing {
			outdated = append(outdated, l)
		}
	}
	if err := b.move(f, name, true); err != nil {
		return err
	}
	for _, l := range outdated {
		b.noteReplaced(l, f.modified)
	}
	return nil
}

func (f *newFile) wouldLose(old *Recording) bool {
	isDamaged := f.Fault == Changed || f.FromChanged
	sameSpeech := f.Timed() && (f.beginsLike(old) || f.covers(old))
	isWorse := isDamaged || f.knowsLess(old)
	return isStorage(f.wanted) && sameSpeech && isWorse
}

func (w *Writer) noteReplaced(l listed, since time.Time) {
	if w.replaced == nil {
		w.replaced = map[uint64]time.Time{}
		w.replacedIn = map[list]bool{}
	}
	w.replaced[hashOf(l.File, l.SHA256)] = since
	w.replacedIn[l.list] = true
}

func (b *writerBatch) move(f *newFile, name string, overwrite bool) error {
	err := outfile.Publish(f.temp, f.File, overwrite)
	if errors.Is(err, fs.ErrNotExist) {
		if err = os.MkdirAll(filepath.Dir(f.File), 0o777); err == nil {
			err = outfile.Publish(f.temp, f.File, overwrite)
		}
	}
	if err != nil {
		return err
	}
	f.line = newLine(f.Recording, name)
	f.line.Modified = f.modified
	return nil
}

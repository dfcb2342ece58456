package calls

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/pcap2store"
)

// Why a [Writer] has not added a recording. A name that is taken gives [fs.ErrExist].
var (
	ErrStored    = errors.New("it exists, and holds this very recording")
	ErrPruned    = errors.New("this recording was pruned from the directory")
	ErrKnowsLess = errors.New("the file that is there holds more of this stream")
)

// Recordings are added in batches, so that they can be synced together, but soon.
const (
	batchFiles = 4096
	batchTime  = time.Second
)

// Writer adds finished recordings to a directory, and lists them in its index.
// Set its fields before the first call. The caller must call Close.
type Writer struct {
	// Dir is made if it does not exist.
	Dir string
	// Name names the files of Create. With a template, a name that is taken gets a
	// number. A default name that is taken means that the work was done before.
	Name Template
	// Replace puts a recording in the place of an earlier file of it, unless it knows less,
	// and adds one that was pruned. It replaces any file that has its name, but for the
	// storage file of another recording.
	Replace bool
	// MayReplace, if set, is asked before a file is replaced, and may refuse with an error.
	// It runs on another goroutine.
	MayReplace func(path string) error
	// OnResult, if set, is told of each recording once it is listed, or why it is
	// not. The first error from it is returned, by the call that was under way. Without it, [ErrStored] and
	// [ErrPruned] are passed over, and any other reason is an error.
	OnResult func(Recording, error) error

	directory *directory
	numbering numbering
	batch     []*newFile
	// adding is the batch before that, which another goroutine adds. Meanwhile it owns all that is known of the directory.
	adding    *writerBatch
	flushedAt time.Time
	// replaced has, for the name and the sum of each line that another has taken the
	// place of, the time of the new file. replacedIn has their lists.
	replaced   map[uint64]time.Time
	replacedIn map[list]bool

	spool Spool
	temps outfile.Temps
}

// newFile is a recording on its way into the directory.
type newFile struct {
	Recording
	temp     string
	wanted   string // its name
	modified time.Time
	line     *line // once it has its name
	refusal  error
}

// Create suits [pcap2store.Options].
func (w *Writer) Create(r *pcap2store.Recording) (pcap2store.Output, error) {
	if w.spool.Dir == nil {
		w.spool.Dir = w.tempDir
		w.spool.Done = func(r Recording) error { return w.Add(r, w.Name.Name(&r)+convert.CodecNamed(r.Codec).Extension) }
	}
	return w.spool.Create(r)
}

func (w *Writer) tempDir() (string, error) {
	if err := os.MkdirAll(w.Dir, 0o777); err != nil {
		return "", err
	}
	return w.temps.Dir(w.Dir)
}

// Add moves r.File, which must be on the directory's file system, to a name in the
// directory. If it is not added, it stays where it is. A sum in r is taken on trust, so that the copy of a
// changed file keeps the sum of its original. The work may wait until Flush,
// so an error may be that of an earlier recording. It keeps no other from being added.
func (w *Writer) Add(r Recording, name string) error {
	if !filepath.IsLocal(name) {
		return &fs.PathError{Op: "add", Path: name, Err: errors.New("it is not a name within the directory")}
	}
	info, err := os.Stat(r.File)
	if err != nil {
		return err
	}
	if r.SHA256 == "" {
		if r.SHA256, r.Size, err = outfile.SumFile(r.File); err != nil {
			return err
		}
	}
	r.forgetPlace()
	f := &newFile{Recording: r, temp: r.File, wanted: filepath.ToSlash(filepath.Clean(name)), modified: info.ModTime().UTC()}
	if r.Fault == Changed {
		f.modified = epoch // so that it never looks untouched
	}
	w.batch = append(w.batch, f)
	if len(w.batch) < batchFiles && time.Since(w.flushedAt) < batchTime {
		return nil
	}
	return w.beginBatch()
}

// Check returns why a file would be refused whatever its sum, so that it need not be made.
func (w *Writer) Check(r Recording, name string) error {
	if err := w.finishBatch(); err != nil {
		return err
	}
	name = filepath.ToSlash(filepath.Clean(name))
	path := inDirectory(w.Dir, name)
	takesAnyName := w.Replace || w.Name != (Template{})
	if takesAnyName || !exists(path) || w.numbering.hasGiven(name) {
		return nil
	}
	r.ensureStream()
	lines, err := w.open().catalog.named(name)
	if err != nil || len(lines) == 0 {
		return err
	}
	if old := lines[0].recording(); old.beginsLike(&r) && old.Frames == r.Frames && old.Timed() {
		return &fs.PathError{Op: "create", Path: path, Err: ErrStored}
	}
	return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
}

func (w *Writer) open() *directory {
	if w.directory == nil {
		w.directory = newDirectory(w.Dir)
	}
	return w.directory
}

// Flush adds the recordings that wait. They are on the disk when it returns.
func (w *Writer) Flush() error {
	earlierErr := w.beginBatch()
	err := w.finishBatch()
	return ordered.FirstError(earlierErr, err)
}

// beginBatch has the recordings that wait added while the caller goes on, once those before them are.
func (w *Writer) beginBatch() error {
	earlierErr := w.finishBatch()
	if len(w.batch) == 0 {
		return earlierErr
	}
	if err := os.MkdirAll(w.Dir, 0o777); err != nil {
		return ordered.FirstError(earlierErr, err)
	}
	batch := &writerBatch{Writer: w, directory: w.open(), files: w.batch, done: make(chan error, 1)}
	w.batch = nil
	w.adding = batch
	w.flushedAt = time.Now()
	go func() { batch.done <- add(w.Dir, batch) }()
	return earlierErr
}

// finishBatch waits for the batch that is being added, and reports its recordings.
func (w *Writer) finishBatch() error {
	batch := w.adding
	if batch == nil {
		return nil
	}
	w.adding = nil
	batchErr := <-batch.done
	err := batchErr
	for _, f := range batch.files {
		if f.line == nil && filepath.Dir(f.temp) == w.spool.dir {
			os.Remove(f.temp)
		}
		reportErr := w.report(f, batchErr)
		err = ordered.FirstError(err, reportErr)
	}
	return err
}

func (w *Writer) report(f *newFile, batchErr error) error {
	err := ordered.FirstError(f.refusal, batchErr)
	if slices.Contains([]error{ErrStored, ErrPruned, ErrKnowsLess, fs.ErrExist}, err) {
		err = &fs.PathError{Op: "create", Path: f.File, Err: err}
	}
	switch {
	case w.OnResult != nil:
		return w.OnResult(f.Recording, err)
	case errors.Is(err, ErrStored), errors.Is(err, ErrPruned):
		return nil
	}
	return err
}

// Close adds what waits, and removes the lines of files that were replaced.
func (w *Writer) Close() error {
	defer w.temps.Remove()
	if err := w.Flush(); err != nil || len(w.replaced) == 0 {
		return err
	}
	return edit(w.Dir, func(e editor) error {
		for l := range w.replacedIn {
			if err := e.remove(l, removal{recording: w.isReplaced}); err != nil {
				return err
			}
		}
		return nil
	})
}

func (w *Writer) isReplaced(s *summary, raw []byte) bool {
	since, replaced := w.replaced[hashOf(s.file, s.sha256)]
	if !replaced {
		return false
	}
	l, err := decodeLine(raw)
	return err == nil && !l.Modified.Equal(since)
}

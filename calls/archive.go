package calls

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/gofrs/flock"

	"github.com/vocfile/vocfile/internal/outfile"
)

// ArchiveOptions describe one run of an archiver.
type ArchiveOptions struct {
	Shard Shard
	// Restore adds recordings again that were pruned.
	Restore bool
	// Sound says that the caller gives every recording a WAV.
	Sound bool
	// IsAtHand, if set, reports whether the run can see a capture that was archived,
	// under its name and with its content. The recordings of one that it cannot see are
	// not stored again when they are met in another capture: that is the same one, renamed.
	IsAtHand func(Capture) bool
	// OnWaiting, if set, is called when the run must wait for another.
	OnWaiting func()
	// Pruning is told of the calls that a killed prune had yet to delete. Only its callbacks are used.
	Pruning Pruning
}

// Archive is one run of an archiver in a directory. It keeps the recordings of each
// capture in a folder of their own, and lists them in a manifest that does not depend
// on when or in how many runs it was made. It is safe for concurrent use, with
// one Draft for a source at a time.
type Archive struct {
	options  ArchiveOptions
	manifest list
	work     string
	lock     *flock.Flock
	// blocks has what the manifests said when the run began, by source.
	blocks map[string][]*block
	lines  int // of the manifests

	mu        sync.Mutex
	directory *directory
	waiting   []*Draft // that replace lines
}

// OpenArchive waits until no other run could be at work on the shard's captures.
// The caller must call Close.
func OpenArchive(ctx context.Context, dir string, options ArchiveOptions) (*Archive, error) {
	lock, err := options.Shard.lock(ctx, dir, options.OnWaiting)
	if err != nil {
		return nil, err
	}
	a := &Archive{
		options: options, lock: lock, directory: newDirectory(dir), blocks: map[string][]*block{},
		manifest: list{dir, options.Shard.manifest()}, work: filepath.Join(dir, stateDir, options.Shard.name()+".work"),
	}
	if err := a.prepare(ctx); err != nil {
		os.RemoveAll(a.work)
		lock.Close()
		return nil, err
	}
	return a, nil
}

func (a *Archive) prepare(ctx context.Context) error {
	dir := a.directory.path
	if err := os.RemoveAll(a.work); err != nil {
		return err
	}
	if err := os.Mkdir(a.work, 0o777); err != nil {
		return err
	}
	if exists(inDirectory(dir, journalList)) {
		rest := Pruning{OnCall: a.options.Pruning.OnCall, OnProblem: a.options.Pruning.OnProblem}
		if err := rest.run(ctx, dir); err != nil {
			return err
		}
	}
	manifests, err := manifestsOf(dir)
	if err != nil {
		return err
	}
	for _, manifest := range manifests {
		err := eachBlock(manifest, func(b *block) {
			a.lines += len(b.files) + 1
			a.blocks[b.Source] = append(a.blocks[b.Source], b)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// WorkDir returns an empty folder on the archive's file system, which Close removes.
func (a *Archive) WorkDir() string { return a.work }

// SupersededDir returns the folder that gets what a capture gave before it changed.
// The capture may have been the only other copy, so nothing is deleted.
func SupersededDir(archive string) string { return inDirectory(archive, supersededDir) }

const supersededDir = stateDir + "/superseded"

// Archived is what an earlier run made of a capture.
type Archived struct {
	Capture Capture
	// Whole says that all its lines and recordings are there, and Decoded that each has its WAV.
	Whole, Decoded bool
}

// Find returns what the archive has of the content that a capture has now, if it has
// that. now needs its Source, Size and Modified. The file at path is read only if its
// time has changed.
func (a *Archive) Find(now Capture, path string) (old Archived, found bool) {
	sum := sync.OnceValue(func() string {
		sum, _, _ := outfile.SumFile(path) // one that cannot be read is like none
		return sum
	})
	for _, b := range slices.Backward(a.blocks[now.Source]) {
		if now.Size == b.Size && (now.Modified.Equal(b.Modified) || sum() == b.SHA256) {
			return a.inspect(b), true
		}
	}
	return Archived{}, false
}

func (a *Archive) inspect(b *block) Archived {
	old := Archived{Capture: b.Capture, Whole: b.isComplete(), Decoded: true}
	files := b.files
	for _, source := range b.ElsewhereIn {
		for _, other := range a.blocks[source] {
			if other.SHA256 == b.SHA256 || len(a.blocks[source]) == 1 { // which of a ring's it has is not known
				files = slices.Concat(files, other.files)
			}
		}
	}
	for _, f := range files {
		info, err := os.Stat(a.directory.pathOf(f.name))
		old.Whole = old.Whole && err == nil && info.Size() == f.size
		old.Decoded = old.Decoded && f.wav != "" && exists(a.directory.pathOf(f.wav))
	}
	return old
}

// Add puts the files and the lines of a draft into the archive, and then calls done.
// If it replaces lines, that may wait for a later call to Add or Close, so that the
// manifests are written anew only a few times. The draft's files must stay until then.
func (a *Archive) Add(d *Draft, done func()) error {
	d.done = done
	if len(d.earlier) == 0 {
		return a.commit(d)
	}
	a.mu.Lock()
	a.waiting = append(a.waiting, d)
	due := a.takeWaiting(max(a.lines/2, 1024))
	a.mu.Unlock()
	return a.commit(due...)
}

// takeWaiting returns the drafts that wait, if they have enough lines.
func (a *Archive) takeWaiting(enough int) []*Draft {
	const most = 1 << 15 // which bounds the memory
	lines := 0
	for _, d := range a.waiting {
		lines += len(d.Recordings) + 1
	}
	if lines < min(enough, most) {
		return nil
	}
	due := a.waiting
	a.waiting = nil
	return due
}

func (a *Archive) commit(drafts ...*Draft) error {
	if len(drafts) == 0 {
		return nil
	}
	if err := add(a.directory.path, &archiveBatch{Archive: a, drafts: drafts}); err != nil {
		return err
	}
	for _, d := range drafts {
		d.done()
	}
	return nil
}

// Close adds what waits, and ends the run. Even an archive of nothing then has a manifest.
func (a *Archive) Close() error {
	defer a.lock.Close()
	defer os.RemoveAll(a.work)
	err := a.commit(a.takeWaiting(0)...)
	return errors.Join(err, edit(a.directory.path, func(e editor) error {
		if err := e.append(a.manifest.name, nil, true); err != nil {
			return err
		}
		return e.tidyManifest(a.manifest)
	}))
}

package archive

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
)

// ledger is the manifests of an archive during a run. It appends to its own,
// and changes another only to take out a capture that it does again.
type ledger struct {
	dir, own string

	entries map[string][]*entry // by source: one for each content that it has had

	mu   sync.Mutex
	file *os.File // own, once it is open
}

// entry is what the manifests said of a capture when the run began.
type entry struct {
	index.Capture
	manifest string
	files    []listedFile
	complete bool // no line of it has been taken out
}

type listedFile struct {
	file, wav string
	size      int64
}

func openLedger(dir string, shard Shard) (*ledger, error) {
	g := &ledger{dir: dir, own: filepath.Join(dir, shard.manifest()), entries: map[string][]*entry{}}
	paths, err := index.Manifests(dir)
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		end, err := g.load(path, shard)
		if err == nil && path == g.own {
			err = truncate(path, end)
		}
		if err != nil {
			return nil, err
		}
	}
	return g, nil
}

// load reads the entries of a shard's captures from a manifest, and returns
// where its last capture line ends. What follows that was being written when a
// run was stopped.
func (g *ledger) load(path string, shard Shard) (end int64, err error) {
	var files []listedFile
	err = readManifest(path, func(l *index.Line) error {
		if l.Kind == index.KindRecording {
			files = append(files, listedFile{l.File, l.WAV, l.Size})
			return nil
		}
		if shard.has(l.Source) {
			g.entries[l.Source] = append(g.entries[l.Source], &entry{l.Capture, path, files, len(files) == l.Recordings})
		}
		files, end = nil, l.End
		return nil
	})
	return end, err
}

// readManifest is index.ReadLines for a file that a run may have left unfinished.
func readManifest(path string, each func(*index.Line) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := index.ReadLines(f, each); err != nil && !errors.Is(err, index.ErrCutLine) {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func truncate(path string, size int64) error {
	if info, err := os.Stat(path); err != nil || info.Size() == size {
		return err
	}
	return os.Truncate(path, size)
}

// add appends the lines of a capture, in one write, and syncs them.
func (g *ledger) add(lines []byte) (err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.file == nil {
		if g.file, err = os.OpenFile(g.own, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666); err != nil {
			return err
		}
		outfile.SyncDir(g.dir)
	}
	if _, err := g.file.Write(lines); err != nil {
		return err
	}
	return g.file.Sync()
}

// remove takes lines out of a manifest.
func (g *ledger) remove(manifest string, r index.Removal) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closeFile()
	// Two shards may each take a capture out of the same, older manifest.
	e, err := index.Edit(g.dir)
	if err != nil {
		return err
	}
	defer e.Close()
	return e.Remove(index.List{Dir: g.dir, Name: filepath.Base(manifest)}, r)
}

func (g *ledger) closeFile() {
	if g.file != nil {
		g.file.Close() // it was synced
		g.file = nil
	}
}

// close puts the own manifest in order of source, so that it does not depend
// on how the work was shared out or how often it was begun.
func (g *ledger) close() error {
	if err := g.add(nil); err != nil { // even an archive of nothing has a manifest
		return err
	}
	g.closeFile()
	type block struct {
		source     string
		start, end int64
	}
	var blocks []block
	var end int64
	err := readManifest(g.own, func(l *index.Line) error {
		if l.Kind == index.KindCapture {
			blocks, end = append(blocks, block{l.Source, end, l.End}), l.End
		}
		return nil
	})
	bySource := func(a, b block) int { return cmp.Compare(a.source, b.source) }
	if err != nil || slices.IsSortedFunc(blocks, bySource) {
		return err
	}
	slices.SortStableFunc(blocks, bySource)
	return index.Replace(g.own, filepath.Join(g.dir, index.StateDir, filepath.Base(g.own)+".new"), func(w io.Writer) error {
		old, err := os.Open(g.own)
		if err != nil {
			return err
		}
		defer old.Close()
		for _, b := range blocks {
			if _, err := io.Copy(w, io.NewSectionReader(old, b.start, b.end-b.start)); err != nil {
				return err
			}
		}
		return nil
	})
}

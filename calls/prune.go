package calls

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/vocfile/vocfile/internal/index"
)

// Pruning says which calls to delete. A call that is still being recorded, or
// whose time is not known, is never among them.
type Pruning struct {
	// Before, if set, selects the calls that had ended by then.
	Before time.Time
	// KeepBytes, if set, selects the oldest calls until the rest take no more.
	KeepBytes int64
	DryRun    bool

	// OnCall is told of each call before it is deleted, and of its bytes.
	OnCall func(c *Call, bytes int64)
	// OnProblem is told of what is left alone, and why.
	OnProblem func(error)
}

// ErrNoIndex says that nothing lists the recordings of a directory.
var ErrNoIndex = errors.New("it has no index and no manifest")

// Prune deletes whole calls, the oldest first, and only files that the directory's
// own lists have, with the sums that they have there. It first finishes a run that
// was killed. In an archive, the caller must keep archivers out.
func (p Pruning) Prune(ctx context.Context, dir string) error {
	if lists, err := index.Lists(dir); err != nil {
		return err
	} else if _, err := os.Stat(filepath.Join(dir, index.StateDir)); len(lists) == 0 && err != nil {
		return fmt.Errorf("%s: %w", dir, ErrNoIndex)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	if p.DryRun {
		return p.choose(ctx, root, func(index.Doomed) error { return nil })
	}
	// Lists are replaced too, so their folders must be as much inside as the files.
	if err := root.MkdirAll(index.StateDir, 0o777); err != nil {
		return err
	}
	if _, err := root.Stat(index.StateDir + "/index/."); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	lock, err := resume(ctx, dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := index.Doom(dir, func(doom func(index.Doomed) error) error { return p.choose(ctx, root, doom) }); err != nil {
		return err
	}
	return index.DeleteDoomed(ctx, dir)
}

// resume waits for the right to prune, and finishes a run that was killed.
func resume(ctx context.Context, dir string) (*flock.Flock, error) {
	lock := flock.New(filepath.Join(dir, index.StateDir, "prune.lock"), flock.SetPermissions(0o666))
	_, err := lock.TryLockContext(ctx, 100*time.Millisecond)
	if err == nil {
		err = index.DeleteDoomed(ctx, dir)
	}
	if err != nil {
		lock.Close()
	}
	return lock, err
}

// FinishPruning finishes a run of Prune that was killed, if there was one.
func FinishPruning(ctx context.Context, dir string) error {
	if !index.HasDoomed(dir) {
		return nil
	}
	lock, err := resume(ctx, dir)
	return cmp.Or(err, lock.Close())
}

func (p Pruning) choose(ctx context.Context, root *os.Root, doom func(index.Doomed) error) error {
	s := &Search{OnProblem: p.OnProblem}
	if p.KeepBytes == 0 {
		s.Until = p.Before
	}
	defer s.Close()
	if err := s.AddListed(ctx, root.Name()); err != nil {
		return err
	}
	var excess int64
	if p.KeepBytes > 0 {
		excess = -p.KeepBytes
		for c := range s.Oldest() {
			if excess += c.bytes(); ctx.Err() != nil {
				return ctx.Err()
			}
		}
	}
	for c := range s.calls(false, 0, math.MaxInt, true) {
		all := slices.Concat(c.Recordings, c.Gone)
		if len(all) == 0 || slices.ContainsFunc(all, func(r Recording) bool { return r.Open || !r.Timed() }) {
			continue
		}
		if excess <= 0 && slices.ContainsFunc(all, func(r Recording) bool { return r.Ends().After(p.Before) }) {
			if !slices.ContainsFunc(all, func(r Recording) bool { return r.Start.Before(p.Before) }) {
				break
			}
			continue
		}
		files, err := doomedOf(root, all)
		if err != nil {
			p.OnProblem(err)
			continue
		}
		if len(c.Recordings) > 0 {
			bytes := c.bytes()
			excess -= bytes
			p.OnCall(c, bytes)
		}
		for _, d := range files {
			if err := cmp.Or(doom(d), ctx.Err()); err != nil {
				return err
			}
		}
	}
	return nil
}

func doomedOf(root *os.Root, recordings []Recording) (files []index.Doomed, err error) {
	for _, r := range recordings {
		if files = append(files, index.Doomed{List: r.List.Name, File: r.File, SHA256: r.SHA256}); r.WAV != "" {
			files = append(files, index.Doomed{List: r.List.Name, File: r.WAV, SHA256: r.WAVSHA256})
		}
	}
	for _, d := range files {
		sum, err := index.SumIn(root, d.File)
		if err == nil && sum != d.SHA256 {
			err = ErrChanged
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s: %w; its call is not deleted", filepath.Join(root.Name(), d.File), err)
		}
	}
	return files, nil
}

// bytes returns the size of the call's files.
func (c *Call) bytes() (n int64) {
	size := func(path string) int64 {
		if info, err := os.Lstat(path); err == nil {
			return info.Size()
		}
		return 0
	}
	for _, r := range c.Recordings {
		if n += r.Size; r.Open {
			n += size(r.Path)
		}
		if r.WAV != "" {
			n += size(filepath.Join(r.List.Dir, filepath.FromSlash(r.WAV)))
		}
	}
	return n
}

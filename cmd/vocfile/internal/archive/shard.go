package archive

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/vocfile/vocfile/internal/index"
)

// Shard is share Index, from 1, of Count. The zero value is all the work.
type Shard struct{ Index, Count int }

// ParseShard reads "I/N".
func ParseShard(text string) (Shard, error) {
	i, n, _ := strings.Cut(text, "/")
	share, err := strconv.Atoi(i)
	count, countErr := strconv.Atoi(n)
	if err != nil || countErr != nil || share < 1 || share > count {
		return Shard{}, fmt.Errorf("%q is not I/N with I from 1 to N, such as 3/8", text)
	}
	return Shard{share, count}, nil
}

// has depends on nothing but the source's name, so that machines agree
// without talking, and new inputs move no old one.
func (s Shard) has(source string) bool {
	sum := sha256.Sum256([]byte(source))
	return s.Count == 0 || binary.BigEndian.Uint64(sum[:])%uint64(s.Count) == uint64(s.Index-1)
}

func (s Shard) name() string {
	if s.Count == 0 {
		return "all"
	}
	return fmt.Sprintf("%d-of-%d", s.Index, s.Count)
}

func (s Shard) manifest() string {
	if s.Count == 0 {
		return "manifest.jsonl"
	}
	return "manifest-" + s.name() + ".jsonl"
}

// lock waits until no run is at work whose captures could be ours too: one of
// the same shard, or of another division. waiting is called once if there is one.
func (s Shard) lock(ctx context.Context, dir string, waiting func()) (*flock.Flock, error) {
	lock := flock.New(filepath.Join(dir, index.StateDir, s.name()+index.RunLockSuffix), flock.SetPermissions(0o666))
	for told := false; ; told = true {
		free, err := lock.TryLock()
		if err == nil && free {
			if free, err = s.alone(filepath.Dir(lock.Path())); free {
				return lock, nil
			}
			lock.Unlock()
		}
		if err != nil {
			return nil, err
		}
		if !told {
			waiting()
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(50*time.Millisecond + rand.N(200*time.Millisecond)): // so that two do not keep yielding to each other
		}
	}
}

func (s Shard) alone(dir string) (bool, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return false, err
	}
	for _, e := range entries {
		name, isLock := strings.CutSuffix(e.Name(), index.RunLockSuffix)
		if !isLock || name == s.name() || strings.HasSuffix(name, fmt.Sprintf("-of-%d", s.Count)) {
			continue
		}
		other := flock.New(filepath.Join(dir, e.Name()))
		free, err := other.TryRLock()
		if other.Close(); !free {
			return false, err
		}
	}
	return true, nil
}

// Exclude waits until no archiver is at work in dir, and keeps them out until
// release is called. In a directory that is no archive it does nothing.
func Exclude(ctx context.Context, dir string, waiting func()) (release func(), err error) {
	if _, err := os.Stat(filepath.Join(dir, "manifest.jsonl")); err != nil && !index.IsArchive(dir) {
		return func() {}, nil
	}
	if err := os.MkdirAll(filepath.Join(dir, index.StateDir), 0o777); err != nil {
		return nil, err
	}
	lock, err := Shard{}.lock(ctx, dir, waiting)
	if err != nil {
		return nil, err
	}
	return func() { lock.Close() }, nil
}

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

const runLockSuffix = ".run.lock"

// lock waits until no run is at work whose captures could be ours too: one of
// the same shard, or of another division. waiting is called once if there is one.
func (s Shard) lock(ctx context.Context, dir string, waiting func()) (*flock.Flock, error) {
	lock := flock.New(filepath.Join(dir, index.StateDir, s.name()+runLockSuffix), flock.SetPermissions(0o666))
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
		name, isLock := strings.CutSuffix(e.Name(), runLockSuffix)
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

// Is reports whether archiving has ever been done in a directory.
func Is(dir string) bool {
	info, err := os.Stat(filepath.Join(dir, index.StateDir))
	return err == nil && info.IsDir()
}

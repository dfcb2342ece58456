package calls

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
)

// runLockSuffix ends the name of the lock that an archiver holds.
const runLockSuffix = ".run.lock"

// Shard is share Index, from 1, of Count of the captures of an [Archive].
// The zero value is all the work.
type Shard struct{ Index, Count int }

// ParseShard reads "I/N".
func ParseShard(text string) (Shard, error) {
	i, n, _ := strings.Cut(text, "/")
	share, err := strconv.Atoi(i)
	count, countErr := strconv.Atoi(n)
	areNumbers := err == nil && countErr == nil
	if !areNumbers || share < 1 || share > count {
		return Shard{}, fmt.Errorf("%q is not I/N with I from 1 to N, such as 3/8", text)
	}
	return Shard{share, count}, nil
}

// Has reports whether a source is in the share. That depends on nothing but the source's name,
// so that machines agree without talking, and new inputs move no old one.
func (s Shard) Has(source string) bool {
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
		return wholeManifest
	}
	return "manifest-" + s.name() + ".jsonl"
}

// lock waits until no run is at work whose captures could be ours too: one of
// the same shard, or of another division. waiting is called once if there is one.
func (s Shard) lock(ctx context.Context, dir string, waiting func()) (*flock.Flock, error) {
	if err := os.MkdirAll(filepath.Join(dir, stateDir), 0o777); err != nil {
		return nil, err
	}
	lock := newLock(filepath.Join(dir, stateDir, s.name()+runLockSuffix))
	for hasWaited := false; ; hasWaited = true {
		free, err := lock.TryLock()
		if err == nil && free {
			free, err = s.alone(filepath.Dir(lock.Path()))
			if free {
				return lock, nil
			}
			lock.Unlock()
		}
		if err != nil {
			return nil, err
		}
		if !hasWaited && waiting != nil {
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
		other.Close()
		if !free {
			return false, err
		}
	}
	return true, nil
}

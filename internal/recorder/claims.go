package recorder

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
)

const (
	claimsPrefix = ".vocfile-recorder-"
	lockName     = "lock"
)

// claims tells other recorders which open files are ours. A running recorder
// holds the lock in a hidden directory of its own, where an empty file stands
// for each of them. That takes one descriptor however many files there are,
// and the system drops the lock when the recorder dies.
type claims struct {
	dir string

	mu   sync.Mutex
	own  string
	lock *flock.Flock
}

func claimName(part string) string {
	sum := sha256.Sum256([]byte(filepath.Base(part)))
	return hex.EncodeToString(sum[:12])
}

// add claims a name before a file has it.
func (c *claims) add(part string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.lock == nil {
		own := filepath.Join(c.dir, claimsPrefix+rand.Text()[:12])
		if err := os.Mkdir(own, 0o777); err != nil {
			return err
		}
		lock := flock.New(filepath.Join(own, lockName), flock.SetPermissions(0o666))
		err := lock.Lock()
		if err == nil {
			// Another recorder may have taken the directory for a dead one's.
			if _, err = os.Stat(lock.Path()); err == nil {
				c.own, c.lock = own, lock
				break
			}
			lock.Close()
		}
		if os.Remove(own); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return os.WriteFile(filepath.Join(c.own, claimName(part)), nil, 0o666)
}

func (c *claims) remove(part string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock != nil {
		os.Remove(filepath.Join(c.own, claimName(part)))
	}
}

func (c *claims) close() {
	if c.lock != nil {
		c.lock.Close()
		os.RemoveAll(c.own)
	}
}

// runningRecorders returns the claims directories of the recorders that are
// running in dir, and removes those of the dead.
func runningRecorders(dir string) (running []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if !e.IsDir() || !strings.HasPrefix(e.Name(), claimsPrefix) {
			continue
		}
		own := filepath.Join(dir, e.Name())
		lock := flock.New(filepath.Join(own, lockName))
		if free, _ := lock.TryLock(); !free { // where it cannot be told, leave its files alone
			running = append(running, own)
			continue
		}
		os.RemoveAll(own)
		lock.Close()
		os.RemoveAll(own) // Windows removes no file that is open
	}
	return running, err
}

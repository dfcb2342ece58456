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

	"github.com/vocfile/vocfile/internal/index"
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

func claimName(dir, part string) string {
	name, _ := filepath.Rel(dir, part)
	sum := sha256.Sum256([]byte(name))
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
	return os.WriteFile(filepath.Join(c.own, claimName(c.dir, part)), nil, 0o666)
}

func (c *claims) remove(part string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock != nil {
		os.Remove(filepath.Join(c.own, claimName(c.dir, part)))
	}
}

func (c *claims) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock != nil {
		c.lock.Close()
		os.RemoveAll(c.own)
		c.lock = nil
	}
}

// runningRecorders returns the claims directories of the recorders that are
// running in dir, and removes those of the dead.
func runningRecorders(dir string) (running []string, err error) {
	err = index.EachEntry(dir, func(e fs.DirEntry) error {
		if !e.IsDir() || !strings.HasPrefix(e.Name(), claimsPrefix) {
			return nil
		}
		own := filepath.Join(dir, e.Name())
		lock := flock.New(filepath.Join(own, lockName))
		if free, _ := lock.TryLock(); !free { // where it cannot be told, leave its files alone
			running = append(running, own)
			return nil
		}
		os.RemoveAll(own)
		lock.Close()
		os.RemoveAll(own) // Windows removes no file that is open
		return nil
	})
	return running, err
}

package calls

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
	runsDir = stateDir + "/runs"
	// oldRunPrefix begins the name of a run's folder at the top of the directory.
	// The first release kept it there, and so does a run that cannot write in stateDir.
	oldRunPrefix = ".vocfile-recorder-"
	runLockName  = "lock"
)

// claims tells others which files a recorder is not done with. A running recorder
// holds the lock in a folder of its own, where an empty file stands for each of
// them. That takes one descriptor however many files there are, and the system
// drops the lock when the recorder dies.
type claims struct {
	dir string

	mu     sync.Mutex
	folder string
	lock   *flock.Flock
}

// claimOf is the same for a file that is open and for the finished one.
func claimOf(name string) string {
	sum := sha256.Sum256([]byte(filepath.FromSlash(trimPart(name) + partSuffix)))
	return hex.EncodeToString(sum[:12])
}

// add claims a name before a file has it.
func (c *claims) add(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.lock == nil {
		if err := c.begin(); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(c.folder, claimOf(name)), nil, 0o666)
}

// begin makes the run's folder and locks it, unless another recorder takes that for a dead one's.
func (c *claims) begin() error {
	if _, err := os.Stat(c.dir); err != nil {
		return err
	}
	id := rand.Text()[:12]
	folder := inDirectory(c.dir, runsDir+"/"+id)
	if os.MkdirAll(folder, 0o777) != nil {
		folder = filepath.Join(c.dir, oldRunPrefix+id)
		if err := os.Mkdir(folder, 0o777); err != nil {
			return err
		}
	}
	lock := newLock(filepath.Join(folder, runLockName))
	err := lock.Lock()
	if err == nil {
		_, err = os.Stat(lock.Path())
	}
	if err == nil {
		c.folder = folder
		c.lock = lock
		return nil
	}
	lock.Close()
	os.Remove(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (c *claims) has(name string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lock != nil && exists(filepath.Join(c.folder, claimOf(name)))
}

func (c *claims) remove(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock != nil {
		os.Remove(filepath.Join(c.folder, claimOf(name)))
	}
}

// close leaves the folder if it has claims, for the next run to take over.
func (c *claims) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock == nil {
		return
	}
	left := claimsIn(c.folder)
	c.lock.Close()
	c.lock = nil
	if len(left) == 0 {
		os.RemoveAll(c.folder)
	}
}

// claimSet has the names that claimOf gives.
type claimSet map[string]bool

func (s claimSet) has(name string) bool { return len(s) > 0 && s[claimOf(name)] }

func claimsIn(folders ...string) claimSet {
	set := claimSet{}
	for _, folder := range folders {
		_ = eachEntry(folder, func(e fs.DirEntry) error { // a folder that has gone has none
			if e.Name() != runLockName {
				set[e.Name()] = true
			}
			return nil
		})
	}
	return set
}

// runFolders returns those in runsDir, of the living and of the dead.
func runFolders(dir string) (folders []string) {
	entries, _ := os.ReadDir(inDirectory(dir, runsDir)) // without it there are none
	for _, e := range entries {
		folders = append(folders, inDirectory(dir, runsDir+"/"+e.Name()))
	}
	return folders
}

func isClaimed(dir, name string) bool {
	for _, folder := range runFolders(dir) {
		if exists(filepath.Join(folder, claimOf(name))) {
			return true
		}
	}
	return false
}

// allRunFolders adds to runFolders those at the top of the directory, which it reads through.
func allRunFolders(dir string) ([]string, error) {
	folders := runFolders(dir)
	err := eachEntry(dir, func(e fs.DirEntry) error {
		if e.IsDir() && strings.HasPrefix(e.Name(), oldRunPrefix) {
			folders = append(folders, filepath.Join(dir, e.Name()))
		}
		return nil
	})
	return folders, err
}

// deadRun is the folder of a recorder that is no longer running. It is locked until remove.
type deadRun struct {
	folder string
	lock   *flock.Flock
}

// sortRuns takes a run for living where it cannot be told, so that its files are left alone.
func sortRuns(folders []string) (living []string, dead []deadRun) {
	for _, folder := range folders {
		lock := newLock(filepath.Join(folder, runLockName))
		if free, _ := lock.TryLock(); free {
			dead = append(dead, deadRun{folder, lock})
		} else {
			living = append(living, folder)
		}
	}
	return living, dead
}

func (r deadRun) remove() {
	os.RemoveAll(r.folder)
	r.lock.Close()
	os.RemoveAll(r.folder) // Windows removes no file that is open
}

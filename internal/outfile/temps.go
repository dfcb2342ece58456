package outfile

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// A temporary file is locked for as long as its run lives. So one that is not was
// left by a run that was killed, and the next run in that directory removes it.
const tempPrefix, tempSuffix = ".vocfile-run-", ".tmp"

// Temps keeps track of temporary files and directories. It is safe for
// concurrent use, so that an interrupt can remove them while work goes on.
type Temps struct {
	mu      sync.Mutex
	locks   map[string]*os.File // by path
	swept   map[string]bool     // directories
	sweeps  sync.WaitGroup
	removed bool
}

var errRemoved = errors.New("interrupted")

func (t *Temps) add(parent string, create func(path string) error) (string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.removed {
		return "", errRemoved
	}
	if t.locks == nil {
		t.locks = map[string]*os.File{}
		t.swept = map[string]bool{}
	}
	if !t.swept[parent] {
		t.swept[parent] = true
		t.sweeps.Go(func() { sweep(parent) })
	}
	for {
		path := filepath.Join(parent, tempPrefix+rand.Text()[:12]+tempSuffix)
		if err := create(path); err != nil {
			if cause, ok := errors.AsType[*fs.PathError](err); ok { // the random name would only confuse
				err = &fs.PathError{Op: "write in", Path: parent, Err: cause.Err}
			}
			return "", err
		}
		// A sweep may have come between making it and locking it.
		lock, taken := tryLock(path)
		if _, err := os.Lstat(path); !taken && err == nil {
			t.locks[path] = lock
			return path, nil
		}
		lock.Close()
	}
}

func sweep(dir string) {
	f, err := os.Open(dir)
	if err != nil {
		return
	}
	defer f.Close()
	for err == nil {
		var names []string
		names, err = f.Readdirnames(1024)
		for _, name := range names {
			if !strings.HasPrefix(name, tempPrefix) || !strings.HasSuffix(name, tempSuffix) {
				continue
			}
			if lock, _ := tryLock(filepath.Join(dir, name)); lock != nil {
				os.RemoveAll(filepath.Join(dir, name))
				lock.Close()
			}
		}
	}
}

// Dir makes a directory, which only its owner can read, in parent.
func (t *Temps) Dir(parent string) (string, error) {
	return t.add(parent, func(path string) error { return os.Mkdir(path, 0o700) })
}

// File makes a file in parent, with the permissions that output should have.
func (t *Temps) File(parent string) (f *os.File, err error) {
	_, err = t.add(parent, func(path string) error {
		f.Close() // of an earlier try
		f, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
		return err
	})
	return f, err
}

// Discard removes one file, if it is still there, and forgets it.
func (t *Temps) Discard(path string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	os.Remove(path)
	t.locks[path].Close()
	delete(t.locks, path)
}

// Remove removes all that is still there, and refuses to make more.
func (t *Temps) Remove() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for path, lock := range t.locks {
		// A second try gets a file that was being made in a directory.
		if os.RemoveAll(path) != nil {
			os.RemoveAll(path)
		}
		lock.Close()
	}
	t.locks = nil
	t.removed = true
	t.sweeps.Wait()
}

// Package outfile makes output appear whole or not at all, and leaves no
// temporary file behind.
package outfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vocfile/vocfile/internal/ordered"
)

// Publish gives a finished file its name. Unless overwrite is set, it fails
// with fs.ErrExist if the name is taken.
func Publish(temp, path string, overwrite bool) error {
	var err error
	if overwrite {
		err = os.Rename(temp, path)
	} else {
		err = renameNew(temp, path)
	}
	if cause, ok := errors.AsType[*os.LinkError](err); ok {
		return &fs.PathError{Op: "create", Path: path, Err: cause.Err}
	}
	return err
}

// linkNew renames without replacing, on any system.
func linkNew(temp, path string) error {
	err := os.Link(temp, path)
	if err == nil {
		return os.Remove(temp)
	}
	if _, statErr := os.Lstat(path); statErr == nil {
		return &os.LinkError{Op: "rename", Old: temp, New: path, Err: fs.ErrExist}
	}
	return os.Rename(temp, path) // the file system has no hard links
}

// Sync puts a file on the disk.
func Sync(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// SyncAll puts files of one file system on the disk, several at a time, so that the file system can commit them together.
func SyncAll(paths []string) error {
	if len(paths) > 0 && SyncTogether(filepath.Dir(paths[0]), len(paths)) {
		return nil
	}
	// A file that fails does not keep the others from the disk.
	var first error
	keepFirst := func(err error) error {
		if first == nil {
			first = err
		}
		return nil
	}
	q := ordered.Queue{Slots: ordered.NewSlots(16)}
	for _, path := range paths {
		_ = q.Go(func() error { return Sync(path) }, keepFirst) // keepFirst never fails
	}
	_ = q.Wait()
	return first
}

// SyncDir puts the names in a directory on the disk, where the system can.
func SyncDir(dir string) {
	if f, err := os.Open(dir); err == nil {
		_ = f.Sync() // Windows and some network file systems refuse
		f.Close()
	}
}

// SyncFolders puts on the disk the names of files, and of their folders up to top.
func SyncFolders(top string, paths []string) {
	top = filepath.Clean(top)
	synced := map[string]bool{}
	for _, path := range paths {
		for dir := filepath.Dir(path); !synced[dir]; dir = filepath.Dir(dir) {
			synced[dir] = true
			SyncDir(dir)
			if dir == top {
				break
			}
		}
	}
}

// Handle is a file that is open for a moment, to be written to.
type Handle interface {
	io.WriteCloser
	Truncate(size int64) error
}

// Appender is a file that is opened anew for each write, so that any number of
// them can be written at once within any limit on open files.
type Appender string

func (a Appender) Write(b []byte) (int, error) {
	f, err := Open(string(a), os.O_CREATE|os.O_APPEND)
	if err != nil {
		return 0, err
	}
	n, err := f.Write(b)
	return n, errors.Join(err, f.Close())
}

// Numbered returns the nth choice of a file name, counting from 1. They sort in order up to 999.
func Numbered(name string, n int) string {
	if n == 1 {
		return name
	}
	ext := filepath.Ext(name)
	return fmt.Sprintf("%s_%03d%s", strings.TrimSuffix(name, ext), n, ext)
}

// PublishNumbered gives a finished file the first free choice of a name.
func PublishNumbered(temp, path string) (string, error) {
	for n := 1; ; n++ {
		name := Numbered(path, n)
		if err := Publish(temp, name, false); !errors.Is(err, fs.ErrExist) {
			return name, err
		}
	}
}

package outfile

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/vocfile/vocfile/internal/ordered"
)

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

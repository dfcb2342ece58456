//go:build !linux

package outfile

import "os"

// Open opens a regular file for writing, with further flags of package os.
func Open(path string, flags int) (Handle, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|flags, 0o666)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// SyncTogether reports that files must be put on the disk one by one.
func SyncTogether(string, int) bool { return false }

func renameNew(temp, path string) error { return linkNew(temp, path) }

// IsImmutable cannot tell here, so that shows only when a file is deleted.
func IsImmutable(string) bool { return false }

//go:build linux || darwin || freebsd

package metrics

import "golang.org/x/sys/unix"

// FreeSpace returns the room on the disk of a directory.
func FreeSpace(dir string) (uint64, error) {
	var stat unix.Statfs_t
	err := unix.Statfs(dir, &stat)
	return uint64(stat.Bavail) * uint64(stat.Bsize), err
}

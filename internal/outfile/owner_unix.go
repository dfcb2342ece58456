//go:build unix

package outfile

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner lets a recorder go on writing a list that root has replaced.
func keepOwner(f *os.File, old fs.FileInfo) {
	if stat, ok := old.Sys().(*syscall.Stat_t); ok {
		_ = f.Chown(int(stat.Uid), int(stat.Gid)) // others may not, and need not
	}
}

// GiveToOwnerOf lets the owner of a directory go on writing what root has made in it.
func GiveToOwnerOf(dir string, paths ...string) {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		for _, path := range paths {
			_ = os.Lchown(path, int(stat.Uid), int(stat.Gid)) // some file systems have no owners
		}
	}
}

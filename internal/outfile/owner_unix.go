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

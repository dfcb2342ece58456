package outfile

import (
	"os"

	"golang.org/x/sys/unix"
)

// openFlags has no effect on a regular file, but spares the four system calls
// with which package os would set it and take it back.
const openFlags = unix.O_NONBLOCK

func renameNew(temp, path string) error {
	switch err := unix.Renameat2(unix.AT_FDCWD, temp, unix.AT_FDCWD, path, unix.RENAME_NOREPLACE); err {
	case nil:
		return nil
	case unix.EINVAL, unix.ENOSYS, unix.ENOTSUP:
		return linkNew(temp, path)
	default:
		return &os.LinkError{Op: "rename", Old: temp, New: path, Err: err}
	}
}

package outfile

import (
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// descriptor spares what package os does for each file that it opens, which costs
// as much as a short write.
type descriptor struct {
	fd   int
	path string
}

// Open opens a regular file for writing, with further flags of package os.
func Open(path string, flags int) (Handle, error) {
	for {
		fd, err := unix.Open(path, unix.O_WRONLY|unix.O_CLOEXEC|flags, 0o666)
		d := descriptor{fd, path}
		if err == nil {
			return d, nil
		}
		if err != unix.EINTR {
			return nil, d.failure("open", err)
		}
	}
}

func (d descriptor) failure(op string, err error) error {
	if err == nil {
		return nil
	}
	return &os.PathError{Op: op, Path: d.path, Err: err}
}

func (d descriptor) Write(b []byte) (n int, err error) {
	for n < len(b) {
		more, err := unix.Write(d.fd, b[n:])
		n += max(more, 0)
		if err == nil && more == 0 {
			err = io.ErrShortWrite
		}
		if err != nil && err != unix.EINTR {
			return n, d.failure("write", err)
		}
	}
	return n, nil
}

func (d descriptor) Truncate(size int64) error {
	return d.failure("truncate", unix.Ftruncate(d.fd, size))
}

func (d descriptor) Close() error { return d.failure("close", unix.Close(d.fd)) }

// SyncTogether puts all that has been written to a directory's file system on the
// disk, if that is quicker than so many files one by one. It reports whether it has.
// Only local file systems promise that it is as good.
func SyncTogether(dir string, files int) bool {
	const many = 256
	var stat unix.Statfs_t
	if files < many || unix.Statfs(dir, &stat) != nil {
		return false
	}
	local := []uint32{unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC}
	if !slices.Contains(local, uint32(stat.Type)) {
		return false
	}
	f, err := os.Open(dir)
	if err != nil {
		return false
	}
	defer f.Close()
	return unix.Syncfs(int(f.Fd())) == nil
}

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

// IsImmutable reports whether an attribute of a file keeps everyone from deleting it.
func IsImmutable(path string) bool {
	var stat unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW, 0, &stat)
	return err == nil && stat.Attributes&(unix.STATX_ATTR_IMMUTABLE|unix.STATX_ATTR_APPEND) != 0
}

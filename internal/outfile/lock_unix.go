//go:build unix

package outfile

import (
	"os"

	"golang.org/x/sys/unix"
)

// tryLock locks a file or a directory until the result is closed. That is nil
// if it cannot be locked, and taken says that another has the lock.
func tryLock(path string) (lock *os.File, taken bool) {
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, false
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		f.Close()
		return nil, err == unix.EWOULDBLOCK
	}
	return f, false
}

//go:build unix

package outfile

import "golang.org/x/sys/unix"

// MayWrite reports whether files can be made and deleted in a directory.
func MayWrite(dir string) bool { return unix.Access(dir, unix.W_OK|unix.X_OK) == nil }

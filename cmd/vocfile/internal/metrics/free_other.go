//go:build !linux && !darwin && !freebsd

package metrics

import "errors"

// FreeSpace returns the room on the disk of a directory.
func FreeSpace(string) (uint64, error) { return 0, errors.ErrUnsupported }

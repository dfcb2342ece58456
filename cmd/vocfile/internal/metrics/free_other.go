//go:build !linux && !darwin && !freebsd

package metrics

import "errors"

func freeSpace(string) (uint64, error) { return 0, errors.ErrUnsupported }

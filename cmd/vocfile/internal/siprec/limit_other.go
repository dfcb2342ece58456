//go:build !unix

package siprec

import "math"

func descriptorLimit() int { return math.MaxInt32 }

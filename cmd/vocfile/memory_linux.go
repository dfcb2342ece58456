package main

import (
	"runtime"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// useHugePages asks for huge pages for the part of the heap that is used next. It
// marks a block and frees it, since Go has no other way to mark its heap. That
// spares two thirds of a conversion's page faults, and costs one collection.
func useHugePages() {
	const size = 32 << 20 // enough until the first collection
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	if unix.Madvise(make([]byte, size), unix.MADV_HUGEPAGE) == nil {
		runtime.GC()
	}
}

package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"
)

// How much the heap may grow between collections, in percent. Most of it has no
// pointers, so collecting often costs little.
const (
	captureGrowth = 50
	liveGrowth    = 25
	searchGrowth  = 5
)

// largeInput is the size of captures from which huge pages pay for themselves.
const largeInput = 16 << 20

var tuned sync.Once

// tuneForCaptures prepares the heap for reading captures, which may be large.
func tuneForCaptures(large bool) {
	if large && os.Getenv("GOGC") == "" {
		useHugePages()
	}
	tuneCollector(captureGrowth)
}

// tuneCollector sets the growth, unless the user has. The first collection waits
// longer: each one scans gopacket's 5 MB of tables, so five early ones
// would take a tenth of a short conversion.
func tuneCollector(growth int) {
	tuned.Do(func() {
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(8 * min(growth, captureGrowth))
			runtime.AddCleanup(new([64]byte), func(percent int) { debug.SetGCPercent(percent) }, growth)
		}
	})
}

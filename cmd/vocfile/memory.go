package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"
)

// tuneCollector lets the heap grow to about 25 MB before it is first
// collected, and by half after that. Each collection scans gopacket's 5 MB of
// tables, so five early ones would take a tenth of a short conversion.
var tuneCollector = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(500)
		runtime.AddCleanup(new([64]byte), func(percent int) { debug.SetGCPercent(percent) }, 50)
	}
})

package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// How much the heap may grow between collections, in percent. Most of it has no
// pointers, so collecting often costs little.
const (
	captureGrowth = 35
	liveGrowth    = 25
	searchGrowth  = 5
)

var tuned sync.Once

// leastGrowth keeps a small heap from being collected all the time: each collection scans gopacket's 5 MB of tables.
const leastGrowth = 8 << 20

// tuneCollector sets the growth, unless the user has.
func tuneCollector(percent int) {
	if os.Getenv("GOGC") == "" {
		tuned.Do(func() { setGrowth(percent) })
	}
}

// setGrowth runs again after each collection.
func setGrowth(percent int) {
	sizes := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/globals:bytes"}}
	metrics.Read(sizes)
	scanned := max(sizes[0].Value.Uint64()+sizes[1].Value.Uint64(), 1<<20)
	debug.SetGCPercent(max(percent, int(100*leastGrowth/scanned)))
	runtime.AddCleanup(new([64]byte), setGrowth, percent)
}

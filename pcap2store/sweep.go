package pcap2store

import (
	"cmp"
	"slices"
	"time"
)

// A capture does not say when a stream is over, and a call may be on hold for
// hours. So streams are let go only as their number calls for it.
const (
	restAbove = 256  // open streams above which idle ones free their buffers
	keepIdle  = 4096 // open streams above which idle ones are ended
	idleAfter = int64(time.Minute)
	// At MaxStreams, this much idleness is enough to be ended.
	idleWhenFull = int64(time.Second)
)

// makeRoom lets go of streams before a new one begins. It does so once for a
// number of new streams or, at MaxStreams, of packets that grows with its cost.
func (x *Extractor) makeRoom() {
	full := len(x.streams) >= x.opts.MaxStreams
	if x.summary.Streams < x.nextSweep && (!full || x.summary.Packets < x.nextFullSweep) {
		return
	}
	if x.opts.Live == nil {
		x.sweep(full)
	} else if full { // streams that have had their chance to be recorded give way
		for _, s := range x.open {
			if !s.finished && s.storedFormat() == nil && x.now-s.first > 2*int64(time.Second) {
				s.finish()
			}
		}
	}
	x.nextSweep = x.summary.Streams + int64(max(restAbove, len(x.open)/16))
	x.nextFullSweep = x.summary.Packets + int64(len(x.open))
}

// sweep lets go of a capture's idle streams.
func (x *Extractor) sweep(full bool) {
	x.dropFinished()
	var idle []*stream
	for _, s := range x.open {
		if quiet := max(x.now-s.last, s.last-x.now); quiet >= idleAfter || (full || s.hungUp()) && quiet >= idleWhenFull || x.outlived(s) {
			idle = append(idle, s)
		}
	}
	if len(x.open) > restAbove {
		for _, s := range idle {
			if !s.finished {
				s.rest()
				s.flush()
			}
		}
	}
	idle = slices.DeleteFunc(idle, func(s *stream) bool { return s.finished })
	slices.SortStableFunc(idle, func(a, b *stream) int { return cmp.Compare(a.keepUntil(), b.keepUntil()) })
	for _, s := range idle {
		if len(x.streams) > min(keepIdle, x.opts.MaxStreams/2) {
			s.finish()
		}
	}
	x.dropFinished()
}

// outlived reports whether, since a stream's last packet, keepIdle others have
// begun and all have had several turns. That needs no clock, which a capture may lack.
func (x *Extractor) outlived(s *stream) bool {
	n := len(x.open)
	return n > keepIdle && s.lastIndex < x.open[n-keepIdle].firstIndex && x.summary.Packets-s.lastIndex > 4*int64(n)
}

func (s *stream) hungUp() bool { return s.binding.Call != nil && s.binding.Call.Ended != 0 }

// keepUntil orders idle streams by how little they are likely to resume.
func (s *stream) keepUntil() int64 {
	if s.hungUp() {
		return 0
	}
	return s.last
}

func (x *Extractor) dropFinished() {
	x.open = slices.DeleteFunc(x.open, func(s *stream) bool { return s.finished })
}

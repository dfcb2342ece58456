package pcap2store

import (
	"cmp"
	"slices"
	"time"
)

// A capture does not say when a stream is over, and a call may be on hold for
// hours. So streams are let go only as their number calls for it.
const (
	pauseAbove = 256  // open streams above which idle ones free their buffers
	keepIdle   = 4096 // open streams above which idle ones are ended
	idleAfter  = int64(time.Minute)
	// At MaxStreams, this much idleness is enough to be ended.
	idleWhenFull = int64(time.Second)
)

// hasRoom reports whether a new stream may begin.
func (x *Extractor) hasRoom() bool {
	x.makeRoom()
	return len(x.streams) < x.opts.MaxStreams
}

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
			if !s.finished && s.pipeline.identifier.StoredFormat() == nil && x.now-s.first > 2*int64(time.Second) {
				x.finish(s)
			}
		}
	}
	x.nextSweep = x.summary.Streams + int64(max(pauseAbove, len(x.open)/16))
	x.nextFullSweep = x.summary.Packets + int64(len(x.open))
}

// sweep lets go of a capture's idle streams. Those in other codecs and those that
// have been hung up go first, and the rest only to make room for their own kind.
func (x *Extractor) sweep(full bool) {
	x.dropFinished()
	var idle []*stream
	mayResume := 0
	for _, s := range x.open {
		if s.mayResume() {
			mayResume++
		}
		quiet := x.now - s.last
		if s.lastIndex < x.lastSweep && quiet >= idleAfter && len(x.open) > pauseAbove {
			x.pause(s)
		}
		if quiet = max(quiet, -quiet); quiet >= idleAfter || (full || !s.mayResume()) && quiet >= idleWhenFull || x.outlived(s) {
			idle = append(idle, s)
		}
	}
	x.lastSweep = x.summary.Packets
	slices.SortStableFunc(idle, func(a, b *stream) int { return cmp.Compare(a.keepUntil(), b.keepUntil()) })
	for _, s := range idle {
		crowded := len(x.streams) > keepIdle && (!s.mayResume() || mayResume > keepIdle)
		if !s.finished && (crowded || len(x.streams) > x.opts.MaxStreams/2) {
			if s.mayResume() {
				mayResume--
			}
			x.finish(s)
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

// mayResume reports whether a stream may yet bring frames of ours.
func (s *stream) mayResume() bool {
	return s.mayBeOurs && s.binding.Ended() == 0
}

// keepUntil orders idle streams by how little they are likely to resume.
func (s *stream) keepUntil() int64 {
	if !s.mayResume() {
		return 0
	}
	return s.last
}

func (x *Extractor) dropFinished() {
	x.open = slices.DeleteFunc(x.open, func(s *stream) bool { return s.finished })
}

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

// captureClock is the clock of captures, whose times may be missing or wrong.
type captureClock struct {
	*Extractor
	lastSweep int64 // the count of packets then
}

func (*captureClock) arrival(stamped int64) int64 { return stamped }
func (*captureClock) advance(int64)               {}

// makeRoom lets go of idle streams. Those in other codecs and those that
// have been hung up go first, and the rest only to make room for their own kind.
func (c *captureClock) makeRoom(isFull bool) {
	c.dropFinished()
	var idle []*stream
	resumable := 0
	for _, s := range c.open {
		if s.mayResume() {
			resumable++
		}
		wasIdleAtLastSweep := s.lastIndex < c.lastSweep
		if wasIdleAtLastSweep && c.now-s.last >= idleAfter && len(c.open) > pauseAbove {
			c.pause(s)
		}
		if c.isIdle(s, isFull) {
			idle = append(idle, s)
		}
	}
	c.lastSweep = c.summary.Packets
	slices.SortStableFunc(idle, func(a, b *stream) int { return cmp.Compare(a.keepUntil(), b.keepUntil()) })
	for _, s := range idle {
		if s.finished || !c.needsPlaceOf(s, resumable) {
			continue
		}
		if s.mayResume() {
			resumable--
		}
		c.finish(s)
	}
	c.dropFinished()
}

func (c *captureClock) isIdle(s *stream, isFull bool) bool {
	enough := idleAfter
	if isFull || !s.mayResume() {
		enough = idleWhenFull
	}
	quiet := max(c.now-s.last, s.last-c.now)
	return quiet >= enough || c.isOutlived(s)
}

// isOutlived reports whether, since a stream's last packet, keepIdle others have
// begun and all have had several turns. That needs no clock, which a capture may lack.
func (c *captureClock) isOutlived(s *stream) bool {
	n := len(c.open)
	return n > keepIdle && s.lastIndex < c.open[n-keepIdle].firstIndex && c.summary.Packets-s.lastIndex > 4*int64(n)
}

// needsPlaceOf is for an idle stream, among so many that may resume.
func (c *captureClock) needsPlaceOf(s *stream, resumable int) bool {
	isCrowded := len(c.streams) > keepIdle && (!s.mayResume() || resumable > keepIdle)
	return isCrowded || len(c.streams) > c.opts.MaxStreams/2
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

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

	// A live stream without a codec tries again so often, or as its backlog makes that cost.
	retryAfter     = 300 * time.Millisecond
	retryPerPacket = 100 * time.Microsecond

	// tick is how often a live Extractor writes what is due.
	tick = 100 * time.Millisecond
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

// Advance tells a live Extractor the time when no packet does. Call it several
// times a second, but only once every packet that came earlier has been added.
func (x *Extractor) Advance(now time.Time) error {
	if x.opts.Live != nil {
		x.advance(now.UnixNano())
	}
	return x.err()
}

// advance writes what has waited long enough, and ends idle streams.
func (x *Extractor) advance(now int64) {
	if now < x.nextTick && now > x.nextTick-idleAfter {
		return
	}
	live := x.opts.Live
	x.nextTick = now + int64(tick)*9/10
	for _, s := range x.open {
		if s.finished {
			continue
		}
		// A joined recording stays open in any case, and RTP time places the
		// stream's return better than the arrival clock would.
		kept := x.opts.Join && s.recording != nil && s.recording.out != nil
		if live.Idle > 0 && now-s.last >= int64(live.Idle) && !kept {
			s.finish()
			continue
		}
		s.expire(now, live)
	}
	x.dropFinished()
}

func (s *stream) expire(now int64, live *LiveOptions) {
	if waiting, n := s.backlog.packets, len(s.backlog.packets); !s.undecided {
		s.replay()
	} else if now-waiting[0].arrival >= int64(min(live.Jitter, time.Second)) && n != s.attempted && now >= s.retryAt {
		s.attempted, s.retryAt = n, now+int64(max(retryAfter, time.Duration(n)*retryPerPacket))
		s.settle(due)
		if s.storedFormat() == nil && !s.reported && live.OnUnidentified != nil && s.selected() {
			s.reported = true
			live.OnUnidentified(s.describe())
		}
	}
	if len(s.backlog.packets) == 0 {
		s.attempted, s.retryAt = 0, 0
	} else { // what the timeline misses may be in the backlog
		now = min(now, s.backlog.packets[0].arrival)
	}
	s.refuse(s.timeline.Expire(now - int64(live.Jitter)))
	s.flush()
}

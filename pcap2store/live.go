package pcap2store

import "time"

const (
	// A live stream without a codec tries again so often, or as its backlog makes that cost.
	retryAfter     = 300 * time.Millisecond
	retryPerPacket = 100 * time.Microsecond

	// tick is how often a live Extractor writes what is due.
	tick = 100 * time.Millisecond
)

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

package pcap2store

import "time"

// tick is how often a live Extractor writes what is due.
const tick = 100 * time.Millisecond

// Advance tells a live Extractor the time when no packet does. Call it several
// times a second, but only once every packet that came earlier has been added.
func (x *Extractor) Advance(now time.Time) error {
	if x.opts.Live != nil {
		x.advance(now.UnixNano())
	}
	return x.shared.err()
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
		r := s.pipeline.sink.recording
		kept := x.opts.Join && r != nil && r.out != nil
		if live.Idle > 0 && now-s.last >= int64(live.Idle) && !kept {
			x.finish(s)
			continue
		}
		s.pipeline.expire(now, live)
	}
	x.dropFinished()
}

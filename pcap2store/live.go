package pcap2store

import (
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
)

// A live Extractor writes what is due every tick, or with many streams every other.
const (
	tick        = 100 * time.Millisecond
	manyStreams = 2000
)

// afterBye is the least quiet that ends a stream whose call has ended. Media that
// goes on after a BYE keeps its stream.
const afterBye = 300 * time.Millisecond

// Advance tells a live Extractor the time when no packet does. Call it several
// times a second, but only once every packet that came earlier has been added.
func (x *Extractor) Advance(now time.Time) error {
	if x.opts.Live != nil {
		x.advance(now.UnixNano())
	}
	return x.shared.err()
}

// advance writes what has waited long enough, and ends the streams that are idle or hung up.
func (x *Extractor) advance(now int64) {
	if now < x.nextTick && now > x.nextTick-idleAfter {
		return
	}
	live := x.opts.Live
	if x.nextTick = now + int64(tick)*9/10; len(x.open) > manyStreams {
		x.nextTick += int64(tick)
	}
	x.receivers.Advance(now)
	for _, s := range x.open {
		if s.finished {
			continue
		}
		// A joined recording stays open in any case, and RTP time places the
		// stream's return better than the arrival clock would.
		r := s.pipeline.sink.recording
		kept := x.opts.Join && r != nil && r.out != nil
		ended := s.binding.Ended()
		hungUp := ended != 0 && now-max(ended, s.last) >= int64(max(live.Jitter, afterBye))
		quiet := time.Duration(now - s.last)
		if s.received != nil {
			quiet -= receiver.Delay + 2*tick
		}
		if (hungUp || live.Idle > 0 && quiet >= live.Idle) && !kept {
			x.finish(s)
			continue
		}
		s.pipeline.expire(now, live)
	}
	x.dropFinished()
}

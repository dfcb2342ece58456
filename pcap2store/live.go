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
	x.clock.advance(now.UnixNano())
	return x.shared.err()
}

// liveClock is the clock of Options.Live.
type liveClock struct {
	*Extractor
	*LiveOptions
	nextTick int64
}

func (c *liveClock) arrival(stamped int64) int64 {
	if stamped == 0 {
		stamped = time.Now().UnixNano()
	}
	c.advance(stamped)
	return stamped
}

// advance writes what has waited long enough, and ends the streams that are idle or hung up.
func (c *liveClock) advance(now int64) {
	wasSetBack := now <= c.nextTick-idleAfter
	if now < c.nextTick && !wasSetBack {
		return
	}
	c.nextTick = now + int64(tick)*9/10
	if len(c.open) > manyStreams {
		c.nextTick += int64(tick)
	}
	c.receivers.Advance(now)
	for _, s := range c.open {
		switch {
		case s.finished:
		case c.isOver(s, now) && !c.joiner.keepsOpen(s):
			c.finish(s)
		default:
			c.writeDue(s, now)
		}
	}
	c.dropFinished()
}

func (c *liveClock) isOver(s *stream, now int64) bool {
	ended := s.binding.Ended()
	isHungUp := ended != 0 && now-max(ended, s.last) >= int64(max(c.Jitter, afterBye))
	quiet := time.Duration(now - s.last)
	if s.received != nil {
		quiet -= receiver.Delay + 2*tick
	}
	isIdle := c.Idle > 0 && quiet >= c.Idle
	return isHungUp || isIdle
}

func (c *liveClock) writeDue(s *stream, now int64) {
	p := s.pipeline
	if p.identifier.Expire(now, min(c.Jitter, time.Second)) {
		c.reportIfUnidentified(s)
	}
	if since, isWaiting := p.identifier.WaitingSince(); isWaiting { // what the timeline misses may be among those
		now = min(now, since)
	}
	arrivedBy := now - int64(c.Jitter)
	if s.first <= arrivedBy {
		c.joiner.prepare(s)
	}
	p.writeUntil(arrivedBy)
}

func (c *liveClock) reportIfUnidentified(s *stream) {
	p := s.pipeline
	if s.wasReported || c.OnUnidentified == nil {
		return
	}
	if p.identifier.StoredFormat() == nil && p.isSelected() {
		s.wasReported = true
		c.OnUnidentified(p.account().stream())
	}
}

// makeRoom ends the streams that have had their chance to be recorded.
func (c *liveClock) makeRoom(isFull bool) {
	const chance = int64(2 * time.Second)
	if !isFull {
		return
	}
	for _, s := range c.open {
		if !s.finished && s.pipeline.identifier.StoredFormat() == nil && c.now-s.first > chance {
			c.finish(s)
		}
	}
}

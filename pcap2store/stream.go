package pcap2store

import (
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// stream is an open RTP stream as the Extractor's goroutine sees it: when its
// packets came, and what call it is in. All else is the job of its pipeline.
type stream struct {
	key      streamKey
	version  uint32 // of the signalling that binding reflects
	finished bool
	paused   bool // its pipeline has been told that it is idle
	lastType uint8
	lastSeq  uint16
	span
	mailbox

	binding sip.Binding
	// mayBeOurs is false while all its payload types are known to be other codecs.
	mayBeOurs bool
	previous  *stream // on the same flow, if Join is set
}

// span is when a stream's packets came.
type span struct {
	last, lastIndex   int64 // the latest arrival, and the last packet's place among all
	first, firstIndex int64
}

// noType is no payload type.
const noType = 0xff

func (x *Extractor) openStream(c *candidate) *stream {
	first := c.At(0)
	s := &stream{key: c.key, version: x.signalling.Version(), lastType: noType}
	s.span = span{first: first.Arrival, firstIndex: c.firstIndex}
	s.mailbox = x.workers.mailboxOf(newPipeline(x.shared, c.key, first.Arrival), x.summary.Streams)
	x.summary.Streams++
	x.streams[c.key], x.open = s, append(x.open, s)
	if x.opts.Join {
		x.joins.begin(s)
	}
	x.bind(s, x.signalling.Lookup(&s.key.Flow, first.PayloadType(), s.first))
	return s
}

func (x *Extractor) deliver(s *stream, raw wire.RTP, arrival int64, cut bool) {
	if arrival-s.last >= idleAfter && s.last != 0 {
		x.pause(s) // as a sweep may have, so that the result does not depend on one
	}
	if pt := raw.PayloadType(); pt != s.lastType {
		s.lastType, s.mayBeOurs = pt, s.mayBeOurs || !x.shared.identify.IsOtherCodec(&s.binding, &s.key.Flow, pt)
	}
	s.last, s.lastIndex, s.lastSeq, s.paused = max(s.last, arrival), x.summary.Packets, raw.Sequence(), false
	x.workers.packet(&s.mailbox, raw, arrival, cut)
}

// follow takes in the signalling that has come since the last packet. It
// reports false if raw belongs to a new call, and so the stream has been ended.
func (x *Extractor) follow(s *stream, raw wire.RTP, arrival int64) bool {
	changed := x.signalling.Changed(&s.key.Flow, s.version)
	if s.version = x.signalling.Version(); !changed {
		return true
	}
	b := x.signalling.Lookup(&s.key.Flow, raw.PayloadType(), arrival)
	old := s.binding.Call
	switch {
	case b.Call == nil:
	case old == nil || old.ID == "" || b.Call == old || b.Call.ID == old.ID && old.Ended == 0:
		x.bind(s, b)
	case b.Call.ID == "": // a gateway's control protocol, which names no call
		b.Call = old
		x.bind(s, b)
	case b.Call.Began < s.first:
		// Another leg of the same call, as a back-to-back user agent makes.
	case old.Ended != 0 || raw.Sequence()-s.lastSeq > nearSequence || arrival-s.last > int64(time.Second):
		x.finish(s)
		return false
	default: // the media flows on, as in a transfer: the same call, with new terms
		b.Call = old
		x.bind(s, b)
	}
	return true
}

// bind adopts a binding. What an answered offer has settled holds until the
// next answer, since an offer may be refused.
func (x *Extractor) bind(s *stream, b sip.Binding) {
	if s.binding.Answer != nil && b.Answer == nil {
		return
	}
	s.binding, s.lastType = b, noType
	p := s.pipeline
	x.workers.call(&s.mailbox, func() { p.bind(b) })
}

// takeLateAnswer finds an answer that has come after the last packet.
func (x *Extractor) takeLateAnswer(s *stream) {
	if call := s.binding.Call; call != nil && s.binding.Answer == nil {
		if b := x.signalling.Lookup(&s.key.Flow, s.lastType, s.last); b.Call == call {
			x.bind(s, b)
		}
	}
}

// pause has an idle stream write what it holds back, and free its buffers.
func (x *Extractor) pause(s *stream) {
	if !s.paused {
		s.paused = true
		x.takeLateAnswer(s)
		x.workers.call(&s.mailbox, s.pipeline.pause)
	}
}

// finish ends a stream, and its recording unless another stream may continue it.
func (x *Extractor) finish(s *stream) {
	if s.finished {
		return
	}
	x.takeLateAnswer(s)
	p, when := s.pipeline, s.span
	s.finished = true
	delete(x.streams, s.key)
	x.workers.call(&s.mailbox, p.drain)
	x.workers.afterwards(func() {
		p.finish(func(r *recording) { x.joins.end(r, p, when) })
	})
	if x.opts.Join {
		x.joins.forget(s)
	}
	*s = stream{key: s.key, span: when, finished: true, previous: s.previous}
}

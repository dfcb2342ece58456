package pcap2store

import (
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// stream is an open RTP stream as the Extractor's goroutine sees it: when its
// packets came, and what call it is in. All else is the job of its pipeline.
type stream struct {
	key         streamKey
	version     uint32 // of the signalling that binding reflects
	finished    bool
	paused      bool  // its pipeline has been told that it is idle
	payloadType uint8 // of the last packet
	lastType    uint8 // the same, or noType if its meaning may have changed
	// mayBeOurs is false while all its payload types are known to be other codecs.
	mayBeOurs bool
	readsAll  bool // and whether their payloads are needed all the same
	lastSeq   uint16
	span
	mailbox

	binding sip.Binding
	keys    []sip.Key // that its pipeline has been told of
	// resumedUnder is a call whose offer had come when the stream went on after a pause.
	resumedUnder *sip.Call
	previous     *stream   // on the same flow, if Join is set
	told         *surveyed // what a Survey has yet to tell it
	noted        *surveyed // what it will tell a Survey
	// received is its call if it comes from a TETRA receiver. No signalling then applies to it.
	received *receiver.Call
}

// span is when a stream's packets came.
type span struct {
	last, lastIndex   int64 // the latest arrival, and the last packet's place among all
	first, firstIndex int64
}

// noType is no payload type.
const noType = 0xff

// newStream adds one that is in no call yet.
func (x *Extractor) newStream(key streamKey, when span, cfg *identify.Config) *stream {
	s := &stream{key: key, span: when, version: x.signalling.Version(), lastType: noType}
	s.mailbox = x.workers.mailboxOf(newPipeline(x.shared, cfg, key, when.first, len(x.streams)), x.summary.Streams)
	x.summary.Streams++
	x.streams[key] = s
	x.open = append(x.open, s)
	if x.opts.Join {
		x.joins.begin(s)
	}
	if x.making != nil {
		s.noted = new(surveyed)
	}
	return s
}

func (x *Extractor) openStream(c *candidate) *stream {
	first := c.First()
	s := x.newStream(c.key, span{first: first.Arrival, firstIndex: c.firstIndex}, &x.shared.identify)
	s.binding = x.lookUpCall(&s.key.Flow, first.PayloadType(), s.first)
	if x.opts.Survey != nil {
		x.consultSurvey(s, first.PayloadType())
	}
	if x.handover.key == s.key {
		x.tellTerms(s, x.handover.binding)
		if s.noted != nil {
			s.noted.before = x.handover.binding.Detached()
		}
		x.handover = handover{}
	}
	x.bind(s, s.binding)
	return s
}

func (x *Extractor) deliver(s *stream, raw wire.RTP, arrival int64, cut bool) {
	if arrival-s.last >= idleAfter && s.last != 0 {
		x.pause(s) // as a sweep may have, so that the result does not depend on one
	}
	if pt := raw.PayloadType(); pt != s.lastType {
		s.payloadType, s.lastType = pt, pt
		x.noteCodec(s, pt)
	}
	s.last, s.lastIndex, s.lastSeq, s.paused = max(s.last, arrival), x.summary.Packets, raw.Sequence(), false
	if !s.mayBeOurs && !s.readsAll {
		raw = raw[:wire.HeaderSize] // another codec is only counted
	}
	if !s.parcel.TryAdd(raw, arrival, cut) {
		x.workers.packet(&s.mailbox, raw, arrival, cut, len(x.streams))
	}
}

// noteCodec takes a payload type that a stream has turned to.
func (x *Extractor) noteCodec(s *stream, pt uint8) {
	name, isOther := x.shared.identify.OtherCodec(&s.binding, &s.key.Flow, pt)
	s.mayBeOurs = s.mayBeOurs || !isOther
	s.readsAll = s.readsAll || name == detect.Events
	isShared := s.told != nil // with other users of its Survey
	if isOther && !detect.Auxiliary(name) && s.binding.Call != nil && !isShared {
		s.binding.Call.NoteNotKept(name)
	}
}

// pause has an idle stream write what it holds back, and free its buffers.
func (x *Extractor) pause(s *stream) {
	if !s.paused {
		s.paused = true
		x.takeLateSignalling(s)
		x.workers.call(&s.mailbox, s.pipeline.pause)
	}
}

// finish ends a stream, and its recording unless another stream may continue it.
func (x *Extractor) finish(s *stream) {
	if s.finished {
		return
	}
	x.takeLateSignalling(s)
	p, when, noted := s.pipeline, s.span, s.noted
	isForeign := !s.mayBeOurs && x.opts.Format == nil
	s.finished = true
	delete(x.streams, s.key)
	x.workers.call(&s.mailbox, p.drain)
	x.workers.afterwards(func() {
		p.finish(func(r *recording) { x.joins.end(r, p, when) })
		if noted != nil {
			noted.span = when
			x.making.add(noted, p, isForeign)
		}
	})
	if x.opts.Join {
		x.joins.forget(s)
	}
	*s = stream{key: s.key, span: when, finished: true, previous: s.previous}
}

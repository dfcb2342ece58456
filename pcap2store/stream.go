package pcap2store

import (
	"slices"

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
	link
	successor *successor // nil unless it may continue a recording, and has not begun to

	informant informant
	binding   sip.Binding
	// sharesCalls says that the calls of its binding are those of a Survey, which others read too.
	sharesCalls bool
	keys        []sip.Key // that its pipeline has been told of
	// resumedUnder is a call whose offer had come when the stream went on after a pause.
	resumedUnder *sip.Call
	previous     *stream        // on the same route, for a joiner
	entry        *surveyed      // in the Survey that is being made, or nil
	received     *receiver.Call // if it comes from a TETRA receiver
	wasReported  bool           // to OnUnidentified
}

// informant tells a stream what call it is in: the signalling beside it, a Survey or a TETRA receiver.
type informant interface {
	// follow takes in what has changed before a packet. It reports false if that
	// belongs to a new call, and so the stream has been ended.
	follow(s *stream, raw wire.RTP, arrival int64) bool
	// catchUp takes in what has become known since the stream's last packet.
	catchUp(s *stream)
}

// span is when a stream's packets came.
type span struct {
	last, lastIndex   int64 // the latest arrival, and the last packet's place among all
	first, firstIndex int64
}

// noType is no payload type.
const noType = 0xff

// hasRoom reports whether a new stream may begin. It makes room once for a number
// of new streams or, at MaxStreams, of packets that grows with the cost of that.
func (x *Extractor) hasRoom() bool {
	isFull := len(x.streams) >= x.opts.MaxStreams
	isDue := x.summary.Streams >= x.nextSweep || isFull && x.summary.Packets >= x.nextFullSweep
	if isDue {
		x.clock.makeRoom(isFull)
		x.nextSweep = x.summary.Streams + int64(max(pauseAbove, len(x.open)/16))
		x.nextFullSweep = x.summary.Packets + int64(len(x.open))
	}
	return len(x.streams) < x.opts.MaxStreams
}

func (x *Extractor) dropFinished() {
	x.open = slices.DeleteFunc(x.open, func(s *stream) bool { return s.finished })
}

// newStream adds one that is in no call yet.
func (x *Extractor) newStream(key streamKey, when span, cfg *identify.Config, informant informant) *stream {
	s := &stream{key: key, span: when, version: x.signalling.Version(), lastType: noType, informant: informant, entry: x.making.newEntry()}
	x.joiner.begin(s)
	isCrowded := len(x.streams) > x.shared.policy.crowdedAbove && s.successor == nil
	s.pipeline = newPipeline(x.shared, cfg, key, when.first, isCrowded)
	// Streams of one kind often come at even steps, which their number alone would give to one worker.
	s.spread = uint32(x.summary.Streams) * odd
	x.summary.Streams++
	x.streams[key] = s
	x.open = append(x.open, s)
	return s
}

func (x *Extractor) openStream(c *candidate) *stream {
	first := c.First()
	s := x.newStream(c.key, span{first: first.Arrival, firstIndex: c.firstIndex}, &x.shared.identify, ownSignalling{x})
	s.binding = x.lookUpCall(&s.key.Flow, first.PayloadType(), s.first)
	x.consultSurvey(s, first.PayloadType())
	if x.handover.key == s.key {
		x.tellTerms(s, x.handover.binding)
		s.entry.noteBefore(x.handover.binding)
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
		x.noteCodec(s, pt)
	}
	s.last = max(s.last, arrival)
	s.lastIndex = x.summary.Packets
	s.lastSeq = raw.Sequence()
	s.paused = false
	if s.successor != nil && s.successor.isDueWith(raw) {
		x.joiner.prepare(s)
	}
	if !s.mayBeOurs && !s.readsAll {
		raw = raw[:wire.HeaderSize] // another codec is only counted
	}
	if !s.chunk.TryAdd(raw, arrival, cut) {
		x.dispatcher.packet(&s.link, raw, arrival, cut, len(x.streams))
	}
}

// noteCodec takes a payload type that a stream has turned to.
func (x *Extractor) noteCodec(s *stream, pt uint8) {
	s.payloadType = pt
	s.lastType = pt
	name, isOther := x.shared.identify.OtherCodec(&s.binding, &s.key.Flow, pt)
	s.mayBeOurs = s.mayBeOurs || !isOther
	s.readsAll = s.readsAll || name == detect.Events
	isOtherMedia := isOther && !detect.Auxiliary(name)
	if isOtherMedia && s.binding.Call != nil && !s.sharesCalls {
		s.binding.Call.NoteNotKept(name)
	}
}

// pause has an idle stream write what it holds back, and free its buffers.
func (x *Extractor) pause(s *stream) {
	if s.paused {
		return
	}
	s.paused = true
	s.informant.catchUp(s)
	x.dispatcher.call(&s.link, s.pipeline.identifier.Pause)
	x.joiner.prepare(s)
	x.dispatcher.call(&s.link, s.pipeline.pause)
}

// finish ends a stream, and its recording unless another stream may continue it.
func (x *Extractor) finish(s *stream) {
	if s.finished {
		return
	}
	s.informant.catchUp(s)
	s.finished = true
	delete(x.streams, s.key)
	p := s.pipeline
	x.dispatcher.call(&s.link, p.identifier.Close)
	x.joiner.prepare(s)
	x.dispatcher.call(&s.link, p.writeAll)

	when := s.span
	entry := s.entry
	isForeign := !s.mayBeOurs && x.opts.Format == nil
	x.dispatcher.afterwards(func() {
		p.finish(func(r *recording) { x.joiner.end(r, p, when) })
		x.making.add(entry, p, when, isForeign)
	})
	x.joiner.forget(s)
	*s = stream{key: s.key, span: when, finished: true, previous: s.previous}
}

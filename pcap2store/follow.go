package pcap2store

import (
	"cmp"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// flowingWithin is how lately a stream must have been heard to count as flowing.
const flowingWithin = int64(time.Second)

// ownSignalling is the informant of a stream whose signalling is in the same input.
type ownSignalling struct{ *Extractor }

// follow applies a call that is learnt late to the whole of a stream that was flowing, and never to one that had ended.
func (x ownSignalling) follow(s *stream, raw wire.RTP, arrival int64) bool {
	changed := x.isDescribedAnew(s)
	s.version = x.signalling.Version()
	x.takeKeys(s)
	if !changed {
		return true
	}
	b := x.lookUpCall(&s.key.Flow, raw.PayloadType(), arrival)
	switch s.verdictOn(&b, raw, arrival) {
	case adopt:
		x.bind(s, b)
	case correct:
		s.binding = sip.Binding{}
		x.bind(s, b)
	case beginAnew:
		x.handOver(s, b)
		return false
	}
	return true
}

// handover is a stream that has ended because another call goes on with its media.
type handover struct {
	key     streamKey
	binding sip.Binding
}

// handOver ends a stream, and lets it and its successor know each other's terms. The
// packets around the change may have the key of either call.
func (x *Extractor) handOver(s *stream, next sip.Binding) {
	x.handover = handover{s.key, s.binding}
	s.entry.noteAfter(next)
	x.tellTerms(s, next)
	x.finish(s)
}

// tellTerms gives a stream the codecs and keys of a binding, and not its call.
func (x *Extractor) tellTerms(s *stream, b sip.Binding) {
	p := s.pipeline
	x.dispatcher.call(&s.link, func() { p.identifier.Bind(b) })
}

// isDescribedAnew reports whether signalling has named a port of the stream since it last looked.
func (x *Extractor) isDescribedAnew(s *stream) bool {
	if x.signalling.Changed(&s.key.Flow, s.version) {
		return true
	}
	beyond, relayed := x.decoder.BeyondRelay(&s.key.Flow)
	return relayed && x.signalling.Changed(&beyond, s.version)
}

// lookUpCall returns the binding of a flow. That of one to or from a TURN server is that of its way on.
func (x *Extractor) lookUpCall(f *packet.Flow, pt uint8, now int64) sip.Binding {
	if beyond, relayed := x.decoder.BeyondRelay(f); relayed {
		if b := x.signalling.Lookup(&beyond, pt, now); b.Call != nil {
			return b
		}
	}
	return x.signalling.Lookup(f, pt, now)
}

func sharesCall(a, b *sip.Binding) bool {
	has := func(c *sip.Call) bool { return c == b.Call || c.Continues(b.Call) || slices.Contains(b.Legs, c) }
	return b.Call != nil && (has(a.Call) || slices.ContainsFunc(a.Legs, has))
}

// bind adopts a binding. What an answer has settled holds until the next answer,
// and a stream never leaves a call that it has been in.
func (x *Extractor) bind(s *stream, b sip.Binding) {
	old := s.binding
	if old.Answer != nil && b.Answer == nil {
		offered := cmp.Or(b.Receiver, b.Sender)
		b = old
		b.Offered = offered
	}
	if old.Answer != nil || b.Call == nil || !b.Call.SIP {
		for _, c := range append([]*sip.Call{old.Call}, old.Legs...) {
			b.AddLeg(c)
		}
	}
	if old.SentBy != 0 && old.Answer != nil {
		b.SentBy = old.SentBy
	}
	if !s.sharesCalls { // a Survey has named its own
		if b.Call != nil && sharesCall(&b, &old) {
			b.Recorded = old.Recorded
		}
		b.NameOthers()
		b.NoteStream(s.first)
	}
	x.setBinding(s, b)
}

func (x *Extractor) setBinding(s *stream, b sip.Binding) {
	s.binding = b
	s.lastType = noType
	s.entry.noteBinding(b, x.now)
	s.readsAll = s.readsAll || x.shared.identify.ReadsAll(&b)
	p := s.pipeline
	x.dispatcher.call(&s.link, func() { p.bind(b) })
}

// catchUp applies what has come since a stream's last packet, or was
// passed over as unanswered: the answer to its early media, a key that its last
// packets have overtaken, a further name, or a call that was in progress.
func (x ownSignalling) catchUp(s *stream) {
	defer x.takeKeys(s)
	if s.binding.Offered != nil {
		x.takeOvertakenKeys(s, x.survey().lookUp(s.key, s.last, true))
	}
	old := s.binding
	if old.Answer == nil || old.Offered != nil || x.isDescribedAnew(s) {
		b := x.lookUpCall(&s.key.Flow, s.payloadType, s.last)
		if s.takesLate(&b) {
			x.bind(s, b)
			return
		}
	}
	if old.NameOthers() {
		x.bind(s, old)
	}
}

func (s *stream) takesLate(b *sip.Binding) bool {
	old := &s.binding
	switch {
	case b.Call == nil || b.Receiver == old.Receiver && b.Sender == old.Sender:
		return false
	case old.Answer != nil:
		isAnsweredSoon := b.Answer != nil && b.Since-s.last <= flowingWithin
		return sharesCall(b, old) && !b.Replaces(old) && isAnsweredSoon
	case sharesCall(b, old):
		return true
	}
	wasInProgress := b.Call.Began < s.last || b.Call.Joined && b.Call.Began-s.last <= flowingWithin
	isInProgress := wasInProgress && b.Ended() == 0
	return old.Call == nil && isInProgress && !s.isStrangerTo(b)
}

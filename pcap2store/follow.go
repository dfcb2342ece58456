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

// follow takes in the signalling that has come since the last packet. It
// reports false if raw belongs to a new call, and so the stream has been ended.
//
// A call that is learnt late applies to the whole of a stream that was flowing,
// and never to one that had ended.
func (x *Extractor) follow(s *stream, raw wire.RTP, arrival int64) bool {
	if s.told != nil {
		return x.followSurvey(s, arrival)
	}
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
	if s.noted != nil {
		s.noted.after = next.Detached()
	}
	x.tellTerms(s, next)
	x.finish(s)
}

// tellTerms gives a stream the codecs and keys of a binding, and not its call.
func (x *Extractor) tellTerms(s *stream, b sip.Binding) {
	p := s.pipeline
	x.workers.call(&s.mailbox, func() { p.identifier.Bind(b) })
}

// verdict is what a stream does about a binding that its addresses have got.
type verdict int

const (
	ignore verdict = iota
	adopt
	correct   // it has been in this call from its start, and not in the one that it was taken for
	beginAnew // what follows is another recording
)

func (s *stream) verdictOn(b *sip.Binding, raw wire.RTP, arrival int64) verdict {
	old := &s.binding
	named := old.Call != nil && old.Call.SIP
	settled := named && old.Answer != nil
	switch {
	case b.LeftOver && old.Answer == nil: // it was taken for the early media of the next call
		return correct
	case b.Call == nil:
		return ignore
	case !b.Call.SIP && settled && old.Ended() == 0:
		return ignore
	case sharesCall(b, old) && b.RecordsOther(old):
		return beginAnew
	case !b.Call.SIP || sharesCall(b, old) && !b.Replaces(old):
		return adopt
	}
	goesOn := raw.Sequence()-s.lastSeq <= nearSequence
	flowing := goesOn && arrival-s.last <= flowingWithin
	beganInCall := s.first != 0 && b.Call.Began < s.first
	if b.Answer == nil {
		return s.verdictOnOffer(b, goesOn, flowing, beganInCall)
	}
	switch {
	case s.isStrangerTo(b):
		return ignore
	case b.Replaces(old), b.TakesOver() && s.flowedBefore(b):
		return beginAnew
	case settled && s.hasOvertaken(b):
		return correct
	case named && old.Ended() != 0 && (settled || !beganInCall):
		return beginAnew
	case beganInCall, b.Call.Joined && (flowing || !named):
		return adopt
	case settled || !flowing || s.resumedUnder == b.Call:
		return beginAnew
	}
	return adopt
}

// verdictOnOffer is for an offer of another call, which may yet fail.
func (s *stream) verdictOnOffer(b *sip.Binding, goesOn, flowing, beganInCall bool) verdict {
	old := &s.binding
	named := old.Call != nil && old.Call.SIP
	settled := named && old.Answer != nil
	switch {
	case beganInCall && !settled:
		return adopt
	case !goesOn && (named || !b.Call.Joined):
		return beginAnew
	case named && !settled && old.Ended() != 0:
		return beginAnew
	case !flowing:
		s.resumedUnder = b.Call
	}
	return ignore // only the answer can tell that this is no party of an earlier call, sending on
}

// hasOvertaken reports whether a stream began with a call, before that was answered,
// and was then taken for one of the call that had its port before.
func (s *stream) hasOvertaken(b *sip.Binding) bool {
	old := &s.binding
	beganAfterOld := old.Ended() != 0 && s.first > old.Ended()
	return s.first != 0 && b.Call.Began-s.first < flowingWithin && (beganAfterOld || b.Fit > old.Fit)
}

// isStrangerTo reports whether a call has only been given one of the stream's ports again.
func (s *stream) isStrangerTo(b *sip.Binding) bool {
	old := &s.binding
	if old.Answer != nil && old.Call.SIP {
		return b.Fit < old.Fit || b.Fit <= sip.FitsNAT && !b.StatesSameAs(old) && !s.hasOvertaken(b)
	}
	return s.flowedBefore(b) && !b.Call.Joined && b.Fit < sip.FitsPort
}

func (s *stream) flowedBefore(b *sip.Binding) bool {
	return s.first != 0 && b.Call.Began-s.first > flowingWithin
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
	if s.told == nil { // the calls of a Survey are shared, and it has named them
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
	if s.noted != nil {
		s.noted.note(b, x.now)
	}
	s.readsAll = s.readsAll || x.shared.identify.ReadsAll(&b)
	p := s.pipeline
	x.workers.call(&s.mailbox, func() { p.bind(b) })
}

// takeLateSignalling applies what has come since a stream's last packet, or was
// passed over as unanswered: the answer to its early media, a key that its last
// packets have overtaken, a further name, or a call that was in progress.
func (x *Extractor) takeLateSignalling(s *stream) {
	if s.received != nil {
		return
	}
	defer x.takeKeys(s)
	x.takeLateSurvey(s)
	if s.told != nil {
		return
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
		return sharesCall(b, old) && !b.Replaces(old) && b.Answer != nil && b.Since-s.last <= flowingWithin
	case sharesCall(b, old):
		return true
	}
	wasInProgress := b.Call.Began < s.last || b.Call.Joined && b.Call.Began-s.last <= flowingWithin
	return old.Call == nil && wasInProgress && b.Ended() == 0 && !s.isStrangerTo(b)
}

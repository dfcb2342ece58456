package pcap2store

import (
	"cmp"
	"slices"
	"time"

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
	changed := x.signalling.Changed(&s.key.Flow, s.version)
	if s.version = x.signalling.Version(); !changed {
		return true
	}
	b, old := x.signalling.Lookup(&s.key.Flow, raw.PayloadType(), arrival), &s.binding
	flowing := raw.Sequence()-s.lastSeq <= nearSequence && arrival-s.last <= flowingWithin
	switch named := old.Call != nil && old.Call.SIP; {
	case b.Call == nil:
		return true
	case sharesCall(&b, old), !b.Call.SIP, b.Call.Began < s.first && s.first != 0:
		if named && !b.Call.SIP && old.Answer != nil && old.Ended() == 0 {
			return true
		}
	case named && old.Ended() != 0, !flowing && (named || !b.Call.Joined):
		x.finish(s)
		return false
	case b.Answer == nil: // the offer may yet fail, and this is not its early media
		return true
	}
	x.bind(s, b)
	return true
}

func sharesCall(a, b *sip.Binding) bool {
	has := func(c *sip.Call) bool { return c == b.Call || slices.Contains(b.Legs, c) }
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
	if s.binding, s.lastType = b, noType; s.noted != nil {
		s.noted.note(b, x.now)
	}
	s.readsAll = s.readsAll || x.shared.identify.ReadsAll(&b)
	p := s.pipeline
	x.workers.call(&s.mailbox, func() { p.bind(b) })
}

// takeLateSignalling applies what has come since a stream's last packet, or was
// passed over as unanswered: the answer to its early media, or a call that was
// in progress.
func (x *Extractor) takeLateSignalling(s *stream) {
	if s.binding.Answer != nil || s.told != nil {
		return
	}
	b := x.signalling.Lookup(&s.key.Flow, s.payloadType, s.last)
	if b.Call == nil || b.Receiver == s.binding.Receiver && b.Sender == s.binding.Sender {
		return
	}
	if sharesCall(&b, &s.binding) || s.binding.Call == nil && (b.Call.Began < s.last || b.Call.Joined && b.Call.Began-s.last <= flowingWithin) && b.Ended() == 0 {
		x.bind(s, b)
	}
}

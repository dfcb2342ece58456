package pcap2store

import (
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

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
	oldHasEnded := named && old.Ended() != 0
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
	case oldHasEnded && (settled || !beganInCall):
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
	beganWithCall := s.first != 0 && b.Call.Began-s.first < flowingWithin
	return beganWithCall && (beganAfterOld || b.Fit > old.Fit)
}

// isStrangerTo reports whether a call has only been given one of the stream's ports again.
func (s *stream) isStrangerTo(b *sip.Binding) bool {
	old := &s.binding
	if old.Answer != nil && old.Call.SIP {
		fitsOnlyByChance := b.Fit <= sip.FitsNAT && !b.StatesSameAs(old) && !s.hasOvertaken(b)
		return b.Fit < old.Fit || fitsOnlyByChance
	}
	return s.flowedBefore(b) && !b.Call.Joined && b.Fit < sip.FitsPort
}

func (s *stream) flowedBefore(b *sip.Binding) bool {
	return s.first != 0 && b.Call.Began-s.first > flowingWithin
}

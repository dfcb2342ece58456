package pcap2store

import (
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
)

// follow takes in the signalling that has come since the last packet. It
// reports false if d belongs to a new call, and so the stream has been ended.
func (s *stream) follow(d *packet.Datagram) bool {
	table := s.x.signalling
	changed := table.Changed(&s.key.Flow, s.version)
	if s.version = table.Version(); !changed {
		return true
	}
	b := table.Lookup(&s.key.Flow, payloadTypeOf(d.Payload), d.Time)
	old := s.binding.Call
	switch {
	case b.Call == nil:
	case old == nil || old.ID == "" || b.Call == old || b.Call.ID == old.ID && old.Ended == 0:
		s.bind(b)
	case b.Call.ID == "": // a gateway's control protocol, which names no call
		b.Call = old
		s.bind(b)
	case b.Call.Began < s.first:
		// Another leg of the same call, as a back-to-back user agent makes.
	case old.Ended != 0 || sequenceOf(d.Payload)-s.lastSeq > nearSequence || d.Time-s.last > int64(time.Second):
		s.finish()
		return false
	default: // the media flows on, as in a transfer: the same call, with new terms
		b.Call = old
		s.bind(b)
	}
	return true
}

// bind adopts a binding. What an answered offer has settled holds until the
// next answer, since an offer may be refused.
func (s *stream) bind(b sip.Binding) {
	s.reclaim()
	if s.binding.Answer != nil && b.Answer == nil {
		return
	}
	changes := func(t *payloadType) bool {
		_, defined := s.binding.Format(t.number)
		return defined && t.redefinedBy(&s.binding, &b)
	}
	if !s.undecided || s.binding.Answer != nil && slices.ContainsFunc(s.types, changes) {
		s.settle(final) // what waits was sent on the old terms
	}
	old := s.binding
	s.binding = b
	rekeyed := s.decrypter.AddKeys(keysOf(b.Receiver, b.Sender)) && !s.decrypter.Works()
	for _, t := range s.types {
		if t.settled && (rekeyed || t.redefinedBy(&old, &b)) {
			t.retired = true
		}
	}
	s.lastType, s.nextAttempt = noType, min(s.nextAttempt, len(s.backlog.packets)+firstAttempt)
}

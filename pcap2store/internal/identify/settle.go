package identify

import (
	"cmp"
	"slices"

	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	firstAttempt = 32       // packets that confirm a stated format
	sampleSize   = 1000     // packets awaited for signalling, and for a guess
	maxBacklog   = 1 << 20  // bytes kept while more packets may yet identify a stream
	maxBacklogs  = 64 << 20 // and for all streams together
	minBacklog   = 8 << 10  // which any stream may have all the same
)

// urgency is how much longer a stream can wait to know what its packets are.
type urgency uint8

const (
	early urgency = iota // only what is beyond doubt is settled
	due                  // all is settled, unless nothing could be stored and waiting may change that
	final
)

// settle tries to give every payload type in the backlog its meaning. Once all
// have one, it feeds the backlog to the timeline.
func (s *Stage) settle(u urgency) {
	n := s.backlog.Len()
	if n == 0 {
		return
	}
	s.nextAttempt = 2 * n
	if u == early {
		s.nextAttempt = sampleSize
	}
	s.findKey()
	var unsure []*payloadType
	complete := true
	for _, sample := range s.unsettledSamples() {
		t := sample.payloadType
		stored := s.StoredFormat()
		m, confidence := s.identify(sample, stored, u)
		t.meaning = m
		s.confirmGuess(t)
		switch {
		case confidence == certain, u >= due && confidence == likely:
			t.settled = true
		case u == final, u == due && stored != nil:
			t.settled = true
			unsure = append(unsure, t)
		default:
			t.format = nil
			complete = false
		}
	}
	if !complete && (u == early || s.StoredFormat() == nil) {
		return
	}
	if u == early && s.backlogAwaitsKey() {
		return
	}
	for _, t := range s.types {
		if !t.settled {
			t.settled = true
			unsure = append(unsure, t)
		}
	}
	s.feed(u)
	for _, t := range unsure { // its next packets are judged anew
		t.settled = false
	}
}

// unsettledSamples returns the packets of each payload type that has no meaning yet. The
// type with the most is first: it is the stream's codec, and others are judged beside it.
func (s *Stage) unsettledSamples() (samples []*sample) {
	for p := range s.backlog.All() { // new SDP may have retired the meaning that a packet had
		s.typeOf(p.PayloadType())
	}
	for _, t := range s.types {
		if t.settled || t.retired {
			continue
		}
		if sample := s.sampleOf(t); sample.size() > 0 {
			samples = append(samples, sample)
		}
	}
	slices.SortStableFunc(samples, func(a, b *sample) int { return cmp.Compare(b.size(), a.size()) })
	return samples
}

// feed passes on the backlog. A packet that has only just begun to wait for its key stays, with those after it.
func (s *Stage) feed(u urgency) {
	var rest wire.Backlog
	for p := range s.backlog.All() {
		t := s.typeOf(p.PayloadType())
		raw, outcome := s.decrypt(&p)
		isRecent := s.recentAfter != 0 && p.Arrival > s.recentAfter
		mayStay := u == due && isRecent && !p.Cut
		if rest.Len() > 0 || mayStay && s.awaitsKey(t, raw, outcome) {
			rest.Add(&p)
		} else {
			s.pass(t, &p, raw, outcome)
		}
	}
	s.cfg.backlogs.Add(int64(rest.Size() - s.backlog.Size()))
	s.backlog = rest
	s.current = nil
	s.nextAttempt = rest.Len() + firstAttempt
	s.attempted = 0
	s.retryAt = 0
}

// confirmGuess lets SDP that has come late vouch for what was guessed before it.
func (s *Stage) confirmGuess(t *payloadType) {
	if t.source != FromSDP || t.format == nil {
		return
	}
	for _, earlier := range s.types {
		if earlier.number == t.number && earlier.isGuessed() && earlier.format.Codec() == t.format.Codec() {
			earlier.name = t.name
			earlier.source = FromSDP
			earlier.guess = nil
		}
	}
}

// findKey tries the stream's keys on the backlog until one works.
func (s *Stage) findKey() {
	for p := range s.backlog.All() {
		if !s.decrypter.HasKeys() || s.decrypter.Works() {
			return
		}
		if !p.Cut {
			s.decrypter.Decrypt(p.RTP)
		}
	}
}

// sample is the waiting packets of one payload type.
type sample struct {
	*payloadType
	packets []detect.Packet
	cut     int
}

func (s *sample) size() int { return len(s.packets) + s.cut }

// empty reports whether the sample is all keep-alives, which tell nothing.
func (s *sample) empty() bool {
	return !slices.ContainsFunc(s.packets, func(p detect.Packet) bool { return len(p.Payload) > 0 })
}

func (s *Stage) sampleOf(t *payloadType) *sample {
	out := &sample{payloadType: t, packets: make([]detect.Packet, 0, s.backlog.Len())}
	seq := 0
	for p := range s.backlog.All() {
		if p.PayloadType() != t.number {
			continue
		}
		if p.Cut {
			out.cut++
			continue
		}
		raw, outcome := s.decrypt(&p)
		if outcome == inauthentic {
			continue
		}
		if outcome == decrypted {
			raw = slices.Clone(raw)
		}
		payload, kind := s.parser.Payload(raw)
		if kind != wire.HasPayload {
			continue
		}
		if !raw.Plain() {
			payload = slices.Clone(payload)
		}
		seq += int(int16(raw.Sequence() - uint16(seq)))
		out.packets = append(out.packets, detect.Packet{
			Seq: seq, Timestamp: raw.Timestamp(), Marker: raw.Marker(), Arrival: p.Arrival, Payload: payload,
		})
	}
	slices.SortStableFunc(out.packets, func(a, b detect.Packet) int { return cmp.Compare(a.Seq, b.Seq) })
	out.packets = slices.CompactFunc(out.packets, func(a, b detect.Packet) bool { return a.Seq == b.Seq })
	return out
}

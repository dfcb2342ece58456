// Package identify is the first stage of a stream. It works out what each
// payload type holds, from options, SDP or a guess, and passes the packets on to
// a timeline, decrypted and with their format. Until it knows, they wait in a
// backlog. That one wait serves early media, late keys and guessing.
package identify

import (
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/secure"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// Stage identifies the packets of one stream.
type Stage struct {
	current    *payloadType // of the last packet, unless packets wait
	timeline   *convert.Timeline
	lastSeq    uint16
	lastPlain  bool // the last packet went to the timeline in the format of its payload type
	lastHeard  int64
	decrypter  secure.Decrypter
	protection protection

	cfg     *Config
	flow    packet.Flow
	terms   terms
	refusal error          // why the keys in its SDP cannot be used
	types   []*payloadType // in order of first use
	parser  wire.Parser
	earlier Guess

	backlog     wire.Backlog
	nextAttempt int // the backlog's length at which to try again
	attempted   int // its length when live input last made the stage try
	retryAt     int64
	// recentAfter, if not 0, is the arrival after which a packet has not waited long for its key.
	recentAfter int64

	keys keyPresses

	cut          int64 // packets with frames
	authFailures int64
}

// Init prepares a Stage that feeds a timeline.
func (s *Stage) Init(cfg *Config, flow packet.Flow, timeline *convert.Timeline) {
	s.cfg = cfg
	s.flow = flow
	s.timeline = timeline
	s.nextAttempt = firstAttempt
	s.decrypter.AddKeys(cfg.Keys)
}

// Guess is a payload type and the format that it was taken for.
type Guess struct {
	Number uint8
	Format *convert.Format
}

// Guessed returns the guess by which the stream is stored, if it stands.
func (s *Stage) Guessed() Guess {
	if t := s.mainType(); t.source == FromGuess && s.Contradiction() == nil {
		return Guess{t.number, t.format}
	}
	return Guess{}
}

// Assume takes over a guess that was made from more of the stream than this Stage will see.
func (s *Stage) Assume(g Guess) { s.earlier = g }

// Add takes the next packet, and keeps no reference to it.
func (s *Stage) Add(p *wire.Packet) {
	t := s.current
	if t == nil || t.number != p.PayloadType() {
		t = s.typeOf(p.PayloadType())
		s.settleIfForeign(t)
		if !t.settled || s.backlog.Len() > 0 {
			s.wait(p)
			return
		}
		s.current = t
	}
	raw, outcome := s.decrypt(p)
	if !p.Cut && s.awaitsKey(t, raw, outcome) {
		s.wait(p)
		return
	}
	s.pass(t, p, raw, outcome)
}

// settleIfForeign spares the packets of another codec the wait. Only new signalling can change its answer.
func (s *Stage) settleIfForeign(t *payloadType) {
	mustReadPayloads := s.cfg.Format != nil || s.decrypter.HasKeys()
	if t.settled || t.mayBeOurs || mustReadPayloads {
		return
	}
	t.mayBeOurs = !s.cfg.IsOtherCodec(&s.terms.binding, &s.flow, t.number)
	if !t.mayBeOurs {
		t.meaning, _ = s.identify(&sample{payloadType: t}, nil, early)
		t.settled = true
	}
}

// AddAll is Add for each of some packets. Those that simply follow the one before
// go to the timeline together, by way of scratch.
func (s *Stage) AddAll(packets *wire.Backlog, scratch []convert.Following) {
	for e := packets.Entries(); len(e) > 0; {
		if s.takesFollowing() {
			e = s.addFollowing(e, scratch[:0])
		}
		if len(e) > 0 {
			s.Add(new(e.Packet()))
			e = e.Rest()
		}
	}
}

// takesFollowing reports whether a packet like the last needs no look at its payload.
func (s *Stage) takesFollowing() bool {
	t := s.current
	if t == nil || !s.lastPlain {
		return false
	}
	mayBeSRTP := s.triesKeys() || s.protection.offered
	isWatched := t.guess != nil || t.mayBeEvents()
	isKnown := t.format != nil || t.isForeign()
	return isKnown && !isWatched && !mayBeSRTP
}

// addFollowing passes on the packets that simply follow, as many as there is room for, and returns the rest.
func (s *Stage) addFollowing(e wire.Entries, following []convert.Following) wire.Entries {
	t := s.current
	for ; len(e) > 0 && len(following) < cap(following); e = e.Rest() {
		raw := e.RTP()
		// The second octet is the payload type only if there is no marker.
		if !raw.Plain() || raw[1] != t.number || raw.Sequence() != s.lastSeq+1 {
			break
		}
		if e.Cut() || !t.validSizes.has(len(raw)) {
			break
		}
		arrival := e.Arrival()
		t.meter.add(raw, arrival, s.lastHeard)
		s.lastSeq++
		s.lastHeard = arrival
		following = following[:len(following)+1]
		f := &following[len(following)-1]
		f.Arrival = arrival
		f.Timestamp = raw.Timestamp()
		f.Payload = raw[wire.HeaderSize:]
	}
	t.packets += int64(len(following))
	_ = s.timeline.AddFollowing(following)
	return e
}

func (s *Stage) wait(p *wire.Packet) {
	s.current = nil
	s.backlog.Add(p)
	all := s.cfg.backlogs.Add(int64(len(p.RTP)))
	n := s.backlog.Len()
	size := s.backlog.Size()
	switch {
	case size >= maxBacklog, size >= minBacklog && all > maxBacklogs:
		s.settle(final)
	case n >= s.nextAttempt && n >= sampleSize:
		s.settleDue(p.Arrival - int64(time.Second))
	case n >= s.nextAttempt:
		s.settle(early)
	}
}

// pass gives a packet that the keys have been tried on to the timeline, which keeps any error for its owner.
func (s *Stage) pass(t *payloadType, in *wire.Packet, raw wire.RTP, outcome decryption) {
	if outcome == inauthentic || outcome == mayBePlain && !s.isValid(t, raw) {
		s.authFailures++
		return
	}
	t.packets++
	if t.packets == 1 || t.meter.tick == 0 && t.format != nil {
		t.meter.tick = s.tickOf(t)
	}
	t.meter.add(in.RTP, in.Arrival, s.lastHeard)
	s.lastHeard = in.Arrival
	// Field by field: a literal would be built in small stores and copied in
	// large loads, which stalls the processor until every earlier store is done.
	var p convert.Packet
	p.Sequence = raw.Sequence()
	p.Timestamp = raw.Timestamp()
	p.Marker = raw.Marker()
	p.Arrival = in.Arrival
	p.Format = t.format
	if t.format == nil {
		isCopy := p.Sequence == s.lastSeq && t.packets > 1
		if !t.isForeign() && len(raw) > wire.HeaderSize && !isCopy {
			t.unread++
		}
		if t.mayBeEvents() && !in.Cut {
			s.takeEvent(t, raw, in.Arrival)
		}
	} else {
		var content wire.Content
		p.Payload, content = s.parser.Payload(raw)
		switch {
		case in.Cut:
			p.Damaged = true
			s.cut++
		case content == wire.BadHeader:
			p.Damaged = true
		case content == wire.PaddingOnly:
			p.Format = nil
		case t.guess != nil:
			t.guess.check(p.Payload)
		}
	}
	s.lastSeq = p.Sequence
	s.lastPlain = p.Format == t.format
	_ = s.timeline.Add(&p)
}

// Pause passes on what waits, unless none of it could be stored and more
// packets may change that.
func (s *Stage) Pause() { s.settleDue(0) }

func (s *Stage) settleDue(recentAfter int64) {
	s.recentAfter = max(recentAfter, 0)
	s.settle(due)
}

// Close passes on all that waits.
func (s *Stage) Close() { s.settle(final) }

const (
	// A live stream without a codec tries again so often, or as its backlog makes that cost.
	retryAfter     = 300 * time.Millisecond
	retryPerPacket = 100 * time.Microsecond
)

// Expire is Pause for a live stream, once its first packet has waited long
// enough. It reports whether it tried.
func (s *Stage) Expire(now int64, patience time.Duration) bool {
	since, waiting := s.WaitingSince()
	n := s.backlog.Len()
	isDue := waiting && now-since >= int64(patience)
	if !isDue || n == s.attempted || now < s.retryAt {
		return false
	}
	s.attempted = n
	s.retryAt = now + int64(max(retryAfter, time.Duration(n)*retryPerPacket))
	s.settleDue(now - int64(patience))
	return true
}

// WaitingSince returns the arrival of the first packet that waits, if any does.
func (s *Stage) WaitingSince() (arrival int64, waiting bool) {
	if s.backlog.Len() == 0 {
		return 0, false
	}
	return s.backlog.First().Arrival, true
}

// Has reports whether the stream has had a payload type.
func (s *Stage) Has(pt uint8) bool {
	return slices.ContainsFunc(s.types, func(t *payloadType) bool { return t.number == pt })
}

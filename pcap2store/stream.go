package pcap2store

import (
	"slices"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/secure"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
)

// Packets go to the timeline in bursts. Taken one at a time, in turn with
// hundreds of other streams, each would find its timeline gone from the cache.
const (
	burst      = 64
	burstBytes = 8 << 10
)

// noType is no payload type.
const noType = 0xff

// stream is an open RTP stream. Its packets wait in a backlog until they make
// a burst and every payload type has a meaning, and then go to the timeline.
type stream struct {
	// What every packet touches.
	key             streamKey
	version         uint32 // of the signalling that binding reflects
	finished        bool
	resting         bool
	undecided       bool // a payload type in the backlog has no meaning yet
	shared, given   bool // it may go to the helper, and has
	lastType        uint8
	lastSeq         uint16
	last, lastIndex int64 // arrival of the last packet, and its place among all
	backlog         backlog
	x               *Extractor
	_               [64]byte // keeps what the helper writes out of their cache lines

	timeline          *convert.Timeline
	bytes             int64
	first, firstIndex int64

	counted     int // of its backlog, in Extractor.undecided
	nextAttempt int // the backlog's length at which to try again
	attempted   int // its length when live input last made the stream try
	retryAt     int64
	types       []*payloadType // in order of first use
	binding     sip.Binding
	decrypter   secure.Decrypter

	recording    *recording
	previous     *stream // on the same flow, if Join is set
	notes        []string
	cut          int64 // packets with frames
	authFailures int64
	reported     bool // to OnUnidentified
}

// packetOverhead is the headers below RTP, as counted against MaxExpansion.
const packetOverhead = 28

func newStream(x *Extractor, c *candidate) *stream {
	s := &stream{x: x, key: c.key, first: c.packets[0].arrival, firstIndex: c.first, nextAttempt: firstAttempt, lastType: noType, shared: x.summary.Streams%ownShare != 1}
	s.timeline = convert.NewTimeline((*sink)(s), convert.TimelineOptions{
		MaxGap: x.opts.MaxGap, MaxDuration: x.opts.MaxDuration, Warn: s.warn,
	})
	s.version = x.signalling.Version()
	s.decrypter.AddKeys(x.keys)
	s.bind(x.signalling.Lookup(&s.key.Flow, payloadTypeOf(c.data), s.first))
	return s
}

func (s *stream) add(raw []byte, arrival int64, cut bool) {
	s.last, s.lastIndex, s.lastSeq, s.resting = arrival, s.x.summary.Packets, sequenceOf(raw), false
	if pt := payloadTypeOf(raw); pt != s.lastType {
		s.reclaim()
		s.lastType = pt
		s.undecided = !s.typeOf(pt).settled || s.undecided
	}
	s.backlog.add(raw, arrival, cut)
	n, size := len(s.backlog.packets), len(s.backlog.data)
	if !s.undecided {
		if (n >= burst || size >= burstBytes) && !s.x.helper.give(s, false) {
			s.replay()
		}
		return
	}
	s.x.undecided, s.counted = s.x.undecided+size-s.counted, size
	switch {
	case size >= maxBacklog, size >= burstBytes && s.x.undecided > maxBacklogs:
		s.settle(final)
	case n >= s.nextAttempt && n >= sampleSize:
		s.settle(due)
	case n >= s.nextAttempt:
		s.settle(early)
	}
}

// replay gives the backlog to the timeline.
func (s *stream) replay() {
	s.reclaim()
	b := &s.backlog
	if s.feedAll(b, &s.x.rtp); len(b.packets) > burst {
		*b = backlog{}
	}
	b.packets, b.data = b.packets[:0], b.data[:0]
}

func (s *stream) feedAll(b *backlog, parser *rtpParser) {
	s.bytes += int64(len(b.data) + packetOverhead*len(b.packets))
	var t *payloadType
	for raw, w := range b.all() {
		if t == nil || t.number != payloadTypeOf(raw) {
			t = s.typeOf(payloadTypeOf(raw))
		}
		s.feed(t, raw, w.arrival, w.cut, parser)
	}
}

// feed gives a packet to the timeline.
func (s *stream) feed(t *payloadType, raw []byte, arrival int64, cut bool, parser *rtpParser) {
	if !cut && s.decrypter.Works() {
		if raw = s.decrypter.Decrypt(raw); raw == nil {
			s.authFailures++
			return
		}
	}
	t.packets++
	// Field by field: a literal would be built in small stores and copied in
	// large loads, which stalls the processor until every earlier store is done.
	var p convert.Packet
	p.Sequence, p.Timestamp, p.Marker = sequenceOf(raw), timestampOf(raw), markerOf(raw)
	p.Arrival, p.Format = arrival, t.format
	var kind payloadKind
	p.Payload, kind = parser.payloadOf(raw)
	switch {
	case t.format == nil:
	case cut:
		p.Damaged = true
		s.cut++
	case kind == badHeader:
		p.Damaged = true
	case kind == paddingOnly:
		p.Format = nil
	case t.guess != nil:
		t.guess.check(p.Payload)
	}
	if err := s.timeline.Add(&p); err != nil {
		s.refuse(err)
	}
}

// rest writes all that an idle stream holds back, and frees its buffers.
func (s *stream) rest() {
	if s.resting {
		return
	}
	s.reclaim()
	s.resting = true
	if call := s.binding.Call; call != nil && s.binding.Answer == nil && len(s.types) > 0 {
		// The answer may have come after the last packet.
		if b := s.x.signalling.Lookup(&s.key.Flow, s.types[0].number, s.last); b.Call == call {
			s.bind(b)
		}
	}
	s.settle(final)
	s.backlog = backlog{}
	s.refuse(s.timeline.Flush())
}

// finish ends the stream, and its recording unless another stream may continue it.
func (s *stream) finish() {
	if s.finished {
		return
	}
	s.rest()
	s.finished = true
	delete(s.x.streams, s.key)
	info := s.describe()
	if r := s.recording; r != nil {
		r.review(s)
		r.update(info)
		s.x.joins.end(s)
		if r.Err != nil && r.out != nil {
			info.Err = r.Err
		}
	}
	if s.x.opts.Join {
		s.x.joins.forget(s)
	}
	if s.x.opts.OnStream != nil && s.selected() {
		s.x.call(func() { s.x.opts.OnStream(info) })
	}
	*s = stream{key: s.key, finished: true, previous: s.previous}
}

func (s *stream) selected() bool {
	opts := &s.x.opts
	return (opts.CallID == "" || s.binding.Call != nil && s.binding.Call.ID == opts.CallID) &&
		(opts.PayloadType == nil || slices.ContainsFunc(s.types, func(t *payloadType) bool { return t.number == *opts.PayloadType }))
}

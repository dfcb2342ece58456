package pcap2store

import (
	"cmp"
	"errors"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// packetOverhead is the headers below RTP, as counted against MaxExpansion.
const packetOverhead = 28

// pipeline is the stages of one stream, each of which hands its result to the
// next: the identifier gives packets their format, the timeline makes frames of
// them, and the sink puts those in recordings.
type pipeline struct {
	last       int64 // arrival
	sink       sink
	identifier identify.Stage
	timeline   *convert.Timeline

	shared        *shared
	key           streamKey
	first         int64
	calls         sip.Binding    // of which only the calls may be read
	received      *receiver.Call // nil unless it comes from a TETRA receiver
	signalledKeys []sip.Key
	departures    departures
}

func newPipeline(shared *shared, cfg *identify.Config, key streamKey, first int64, isCrowded bool) *pipeline {
	p := &pipeline{shared: shared, key: key, first: first}
	p.timeline = convert.NewTimeline(&p.sink, convert.TimelineOptions{
		MaxGap: shared.opts.MaxGap, MaxDuration: shared.opts.MaxDuration, Warn: p.departures.note,
		Crowded: isCrowded, Live: shared.policy.expiresSoon,
	})
	p.sink = sink{shared: shared, timeline: p.timeline, stream: p}
	p.identifier.Init(cfg, key.Flow, p.timeline)
	return p
}

func (p *pipeline) add(in *wire.Packet) {
	p.last = in.Arrival
	p.sink.packetBytes += int64(len(in.RTP) + packetOverhead)
	p.identifier.Add(in)
}

func (p *pipeline) addAll(packets *wire.Backlog, scratch []convert.Following) {
	p.last = packets.Last().Arrival
	p.sink.packetBytes += int64(packets.Size() + packets.Len()*packetOverhead)
	p.identifier.AddAll(packets, scratch)
}

func (p *pipeline) bind(b sip.Binding) {
	p.calls = b
	p.identifier.Bind(b)
	p.sink.callHasChanged()
}

// mayWriteSoon reports whether it has frames, or has packets that may turn out to have some.
func (p *pipeline) mayWriteSoon(mayBeOurs bool) bool {
	if p.identifier.StoredFormat() != nil {
		return true
	}
	_, isWaiting := p.identifier.WaitingSince()
	return isWaiting && mayBeOurs
}

// writeAll writes all that the timeline holds.
func (p *pipeline) writeAll() { p.sink.refuse(p.timeline.Flush()) }

// pause is writeAll for a stream that may go on.
func (p *pipeline) pause() {
	p.writeAll()
	p.sink.flush()
}

// writeUntil writes what has arrived by some time.
func (p *pipeline) writeUntil(arrivedBy int64) {
	p.sink.refuse(p.timeline.Expire(arrivedBy))
	p.sink.flush()
}

// finish reports a stream that has written all, and gives its last recording to end.
func (p *pipeline) finish(end func(*recording)) {
	r := p.sink.recording
	if r != nil {
		p.sink.refuse(p.contradiction(r))
		p.sink.describeFormat()
	}
	a := p.account()
	if r != nil {
		r.update(a)
		r.Edges = nil
		if r.Joined == 0 {
			r.Edges = new(p.timeline.Edges())
		}
		end(r)
		wasWanted := r.out != nil || errors.Is(r.Err, ErrLeftOut)
		if r.Err != nil && wasWanted {
			a.Err = r.Err
		}
	}
	if p.shared.opts.OnStream != nil && p.isSelected() {
		p.shared.call(func() { p.shared.opts.OnStream(a.stream()) })
	}
}

// contradiction returns why a recording must be refused for its later packets, or nil.
// What SDP declared, and what was recorded live or from other streams too, is kept in any case.
func (p *pipeline) contradiction(r *recording) error {
	isKept := !p.shared.policy.refusesContradicted || r.Joined > 0 || p.received != nil
	if isKept {
		return nil
	}
	err := p.identifier.Contradiction()
	if r.Stream.CodecSource == FromSDP && !errors.Is(err, ErrAmbiguous) {
		return nil
	}
	return err
}

func (p *pipeline) isSelected() bool {
	opts := &p.shared.opts
	isInCall := opts.CallID == "" || p.calls.In(opts.CallID)
	return isInCall && (opts.PayloadType == nil || p.identifier.Has(*opts.PayloadType))
}

func (p *pipeline) hasCall() bool { return p.calls.Call != nil && p.calls.Call.SIP }

func (p *pipeline) hasAnsweredCall() bool { return p.hasCall() && p.calls.Answer != nil }

func (p *pipeline) describe(f *convert.Format, s *Stream) {
	t, _ := p.identifier.TypeOf(f)
	s.PayloadType = t.Number
	s.Encoding = cmp.Or(t.Name, f.Name())
	s.CodecSource = CodecSource(t.Source)
	if p.received != nil {
		s.CodecSource = FromReceiver
	}
}

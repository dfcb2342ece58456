package pcap2store

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// shared is all that pipelines have in common. Any goroutine may use it.
type shared struct {
	opts     Options
	identify identify.Config
	// identifyReceived is for the streams of TETRA receivers, whose format nothing overrules.
	identifyReceived identify.Config

	calling    sync.Mutex   // held in a callback
	heldBytes  atomic.Int64 // of recordings whose call is not known
	emptySlots atomic.Int64 // taken from sharedAllowance
	failure    atomic.Pointer[error]
}

func (s *shared) fail(err error) {
	if err != nil {
		s.failure.CompareAndSwap(nil, new(err))
	}
}

// err returns the first error from an Output.
func (s *shared) err() error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

func (s *shared) call(callback func()) {
	s.calling.Lock()
	defer s.calling.Unlock()
	callback()
}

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
	reported      bool // to OnUnidentified
}

// crowdedAbove is how many streams may be open before new ones hold back fewer of their large packets.
const crowdedAbove = 64

func newPipeline(shared *shared, cfg *identify.Config, key streamKey, first int64, open int) *pipeline {
	p := &pipeline{shared: shared, key: key, first: first}
	p.sink.pipeline = p
	p.timeline = convert.NewTimeline(&p.sink, convert.TimelineOptions{
		MaxGap: shared.opts.MaxGap, MaxDuration: shared.opts.MaxDuration, Warn: p.departures.note,
		Crowded: open > crowdedAbove && shared.opts.Live == nil,
		Live:    shared.opts.Live != nil && shared.opts.Live.Jitter <= 2*time.Second,
	})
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
	p.sink.reconsider()
	if r := p.sink.recording; r != nil {
		r.flushed = -1 // so that a live Output hears of its call
	}
}

func (p *pipeline) pause() {
	p.identifier.Pause()
	p.sink.refuse(p.timeline.Flush())
	p.sink.flush()
}

// expire writes what has waited long enough in a live stream.
func (p *pipeline) expire(now int64, live *LiveOptions) {
	tried := p.identifier.Expire(now, min(live.Jitter, time.Second))
	if tried && p.identifier.StoredFormat() == nil && !p.reported && live.OnUnidentified != nil && p.selected() {
		p.reported = true
		live.OnUnidentified(p.account().stream())
	}
	if since, waiting := p.identifier.WaitingSince(); waiting { // what the timeline misses may be among those
		now = min(now, since)
	}
	p.sink.refuse(p.timeline.Expire(now - int64(live.Jitter)))
	p.sink.flush()
}

// drain writes all that the stages hold, after the last packet.
func (p *pipeline) drain() {
	p.identifier.Close()
	p.sink.refuse(p.timeline.Flush())
}

// finish reports a stream that has been drained, and gives its last recording to end.
func (p *pipeline) finish(end func(*recording)) {
	r := p.sink.recording
	// What SDP declared, and what was recorded live or from other streams too, is kept in any case.
	if err := p.identifier.Contradiction(); r != nil && err != nil && r.Joined == 0 && p.shared.opts.Live == nil && p.received == nil &&
		(r.Stream.CodecSource != FromSDP || errors.Is(err, ErrAmbiguous)) {
		p.sink.refuse(err)
	}
	p.sink.describeFormat()
	a := p.account()
	if r != nil {
		if r.update(a); r.Joined == 0 {
			r.Edges = new(p.timeline.Edges())
		} else {
			r.Edges = nil
		}
		if end(r); r.Err != nil && (r.out != nil || errors.Is(r.Err, ErrLeftOut)) {
			a.Err = r.Err
		}
	}
	if p.shared.opts.OnStream != nil && p.selected() {
		p.shared.call(func() { p.shared.opts.OnStream(a.stream()) })
	}
}

func (p *pipeline) selected() bool {
	opts := &p.shared.opts
	return (opts.CallID == "" || p.calls.In(opts.CallID)) && (opts.PayloadType == nil || p.identifier.Has(*opts.PayloadType))
}

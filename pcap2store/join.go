package pcap2store

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

// joiner decides which recordings a later stream may continue.
type joiner interface {
	// begin is told of each new stream, and forget of each that has ended.
	begin(s *stream)
	forget(s *stream)
	// prepare is called before the pipeline of a stream may write its first frame.
	prepare(s *stream)
	// keepsOpen reports whether the recording of a stream would stay open if the stream ended.
	keepsOpen(s *stream) bool
	// end takes the last recording of a stream that has ended.
	end(r *recording, p *pipeline, when span)
	closeAll()
}

// separate gives each stream recordings of its own.
type separate struct{}

func (separate) begin(*stream)                         {}
func (separate) forget(*stream)                        {}
func (separate) prepare(*stream)                       {}
func (separate) keepsOpen(*stream) bool                { return false }
func (separate) end(r *recording, _ *pipeline, _ span) { r.close() }
func (separate) closeAll()                             {}

const (
	// maxOverlap is how long the last packets of a stream may mix with the
	// first of its successor, if both last at least ten times that.
	maxOverlap = int64(200 * time.Millisecond)
	// maxRivals is how many other streams between two hosts and to one port are looked at.
	maxRivals = 256
)

func (a span) precedes(b span) bool {
	if a.lastIndex < b.firstIndex {
		return true
	}
	overlap := a.last - b.first
	return a.firstIndex < b.firstIndex && overlap < min(maxOverlap, (a.last-a.first)/10, (b.last-b.first)/10)
}

// tail is the end of a recording that another stream may continue.
type tail struct {
	recording *recording
	span
	port    uint16 // its source
	end     int64  // of its last frame, on the arrival clock
	isTaken bool
}

// takeLatest returns the last of some tails that a stream in a codec can continue, or nil.
func takeLatest(tails []*tail, c *store.Codec) *tail {
	for _, t := range slices.Backward(tails) {
		if !t.isTaken && t.recording.Codec == c {
			t.isTaken = true
			return t
		}
	}
	return nil
}

// successor counts the packets of a stream that may follow another, to know when its timeline may
// write the first frame. That waits as long as it can, since the other stream may yet go on.
type successor struct {
	packets, breaks int
	sequence        uint16
}

// A timeline holds back so many packets, in so many runs. A run begins at a marker or at a break in the numbers.
// They must equal maxLate and maxRuns in convert/internal/timeline.
const (
	heldPackets = 1000
	heldRuns    = 64
)

// isDueWith counts a packet, and reports whether a frame may be written once the timeline has that.
func (c *successor) isDueWith(raw wire.RTP) bool {
	c.packets++
	if raw.Marker() || raw.Sequence() != c.sequence+1 {
		c.breaks++
	}
	c.sequence = raw.Sequence()
	return c.packets > heldPackets || c.breaks >= heldRuns
}

// joining is the joiner of Options.Join. It keeps the streams of each route, and the recordings whose streams are over.
type joining struct {
	finish  func(*stream)
	latest  map[packet.Flow]*stream // and through its previous, the others
	waiting map[packet.Flow][]*tail
}

func newJoiner(finish func(*stream)) *joining {
	return &joining{finish: finish, latest: map[packet.Flow]*stream{}, waiting: map[packet.Flow][]*tail{}}
}

// routeOf is the flow of a stream without its source port, which may change in a call.
func routeOf(key streamKey) packet.Flow {
	key.SrcPort = 0
	return key.Flow
}

func (j *joining) begin(s *stream) {
	route := routeOf(s.key)
	s.previous = j.latest[route]
	j.latest[route] = s
	if s.previous != nil || len(j.waiting[route]) > 0 {
		s.successor = new(successor)
	}
}

func (j *joining) forget(s *stream) {
	route := routeOf(s.key)
	s.previous = unfinished(s.previous)
	switch {
	case j.latest[route] != s:
	case s.previous == nil:
		delete(j.latest, route)
	default:
		j.latest[route] = s.previous
	}
}

func unfinished(s *stream) *stream {
	for s != nil && s.finished {
		s = s.previous
	}
	return s
}

// prepare ends the streams that s follows on its flow or in its call, and tells its sink what it may continue.
func (j *joining) prepare(s *stream) {
	p := s.pipeline
	if p.sink.recording != nil {
		s.successor = nil
		return
	}
	if !p.mayWriteSoon(s.mayBeOurs) || !p.isSelected() {
		return
	}
	for _, other := range slices.Backward(s.rivals()) {
		if !other.finished && other.precedes(s.span) {
			j.finish(other)
		}
	}
	route := routeOf(s.key)
	if len(j.waiting[route]) == 0 {
		return
	}
	j.waiting[route] = slices.DeleteFunc(j.waiting[route], func(t *tail) bool { return t.isTaken })
	p.sink.predecessors = slices.DeleteFunc(slices.Clone(j.waiting[route]), func(t *tail) bool {
		return !t.precedes(s.span) || !s.mayContinue(t.port, t.recording.Stream.CallID)
	})
}

// rivals returns the open streams that began before it on its flow or in its call, the latest first.
func (s *stream) rivals() (rivals []*stream) {
	other := unfinished(s.previous)
	for n := 0; other != nil && n < maxRivals; n++ {
		isInCall := other.binding.Call != nil && s.mayContinue(other.key.SrcPort, other.binding.Call.ID)
		if other.key.SrcPort == s.key.SrcPort || isInCall {
			rivals = append(rivals, other)
		}
		other = unfinished(other.previous)
	}
	return rivals
}

// mayContinue is for a stream of its route that came from some port, in some call or in none.
func (s *stream) mayContinue(port uint16, callID string) bool {
	if callID != "" && s.binding.In(callID) {
		return true
	}
	return port == s.key.SrcPort && (callID == "" || s.binding.Call == nil)
}

// keepsOpen has a live stream stay too: RTP time places its return better than the arrival clock would.
func (j *joining) keepsOpen(s *stream) bool {
	r := s.pipeline.sink.recording
	return r != nil && r.out != nil
}

func (j *joining) end(r *recording, p *pipeline, when span) {
	if r.out == nil || r.Err != nil {
		r.close()
		return
	}
	r.flush()
	r.earlier = r.earlier.plus(p.account())
	r.earlierBytes += p.sink.packetBytes
	route := routeOf(p.key)
	j.waiting[route] = append(j.waiting[route], &tail{recording: r, span: when, port: p.key.SrcPort, end: p.timeline.End()})
}

func (j *joining) closeAll() {
	all := slices.Concat(slices.Collect(maps.Values(j.waiting))...)
	slices.SortFunc(all, func(a, b *tail) int { return cmp.Compare(a.firstIndex, b.firstIndex) })
	for _, t := range all {
		if !t.isTaken {
			t.recording.close()
		}
	}
	clear(j.latest)
	clear(j.waiting)
}

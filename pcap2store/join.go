package pcap2store

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/store"
)

const (
	// maxOverlap is how long the last packets of a stream may mix with the
	// first of its successor, if both last at least ten times that.
	maxOverlap = int64(200 * time.Millisecond)
	// maxRivals is how many other streams between two hosts and to one port are looked at.
	maxRivals = 256
)

func (a span) precedes(b span) bool {
	return a.lastIndex < b.firstIndex ||
		a.firstIndex < b.firstIndex && a.last-b.first < min(maxOverlap, (a.last-a.first)/10, (b.last-b.first)/10)
}

// tail is the end of a recording that another stream may continue.
type tail struct {
	span
	port uint16 // its source
	end  int64  // of its last frame, on the arrival clock
}

// joins keeps, for Options.Join, the streams of each flow and the recordings
// whose streams are over.
type joins struct {
	finish  func(*stream)
	latest  map[packet.Flow]*stream // and through its previous, the others
	waiting map[packet.Flow][]*recording
}

// route is the flow of a stream without its source port, which may change in a call.
func route(key streamKey) packet.Flow {
	key.SrcPort = 0
	return key.Flow
}

func (j *joins) begin(s *stream) {
	if j.latest == nil {
		j.latest, j.waiting = map[packet.Flow]*stream{}, map[packet.Flow][]*recording{}
	}
	s.previous, j.latest[route(s.key)] = j.latest[route(s.key)], s
	s.pipeline.sink.predecessor = func(c *store.Codec) *recording { return j.predecessor(s, c) }
}

// forget takes a finished stream out of its flow's list.
func (j *joins) forget(s *stream) {
	if s.previous = unfinished(s.previous); j.latest[route(s.key)] != s {
		return
	}
	if j.latest[route(s.key)] = s.previous; s.previous == nil {
		delete(j.latest, route(s.key))
	}
}

func unfinished(s *stream) *stream {
	for s != nil && s.finished {
		s = s.previous
	}
	return s
}

// predecessor ends the streams that s follows on its flow or in its call, and returns the
// recording that it continues, or nil.
func (j *joins) predecessor(s *stream, c *store.Codec) *recording {
	continues := func(port uint16, callID string) bool {
		sameCall := callID != "" && s.binding.In(callID)
		return sameCall || port == s.key.SrcPort && (callID == "" || s.binding.Call == nil)
	}
	var before []*stream
	for other, n := unfinished(s.previous), 0; other != nil && n < maxRivals; other, n = unfinished(other.previous), n+1 {
		if other.key.SrcPort == s.key.SrcPort || other.binding.Call != nil && continues(other.key.SrcPort, other.binding.Call.ID) {
			before = append(before, other)
		}
	}
	for _, other := range slices.Backward(before) {
		if !other.finished && other.span.precedes(s.span) {
			j.finish(other)
		}
	}
	waiting := j.waiting[route(s.key)]
	for i, r := range slices.Backward(waiting) {
		if r.Codec == c && r.tail.precedes(s.span) && continues(r.tail.port, r.Stream.CallID) {
			j.waiting[route(s.key)] = slices.Delete(waiting, i, i+1)
			return r
		}
	}
	return nil
}

// end closes the recording of a finished stream, or lets it wait for a successor.
func (j *joins) end(r *recording, p *pipeline, when span) {
	if !p.shared.opts.Join || r.out == nil || r.Err != nil {
		r.close()
		return
	}
	r.flush()
	r.earlier, r.earlierBytes, r.tail = r.earlier.plus(p.account()), r.earlierBytes+p.sink.packetBytes, tail{when, p.key.SrcPort, p.timeline.End()}
	j.waiting[route(p.key)] = append(j.waiting[route(p.key)], r)
}

func (j *joins) closeAll() {
	all := slices.Concat(slices.Collect(maps.Values(j.waiting))...)
	slices.SortFunc(all, func(a, b *recording) int { return cmp.Compare(a.tail.firstIndex, b.tail.firstIndex) })
	for _, r := range all {
		r.close()
	}
	j.latest, j.waiting = nil, nil
}

package calls

import (
	"cmp"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

// maxOverlap is how long the end of a stream may mix with the start of its successor.
const maxOverlap = 200 * time.Millisecond

// Side is everything that one party sent in a call.
type Side struct {
	// Role is empty where signalling does not tell.
	Role pcap2store.Role
	// Tracks has a track for each codec that it used, the earliest first.
	Tracks []Track
}

// First returns its first recording.
func (s *Side) First() *Recording { return s.Tracks[0].First() }

// Party returns who sent it, as far as that is known.
func (s *Side) Party() pcap2store.Party {
	switch r := s.First(); s.Role {
	case pcap2store.Caller:
		return pcap2store.Party{URI: r.From, Name: r.FromName}
	case pcap2store.Callee:
		return pcap2store.Party{URI: r.To, Name: r.ToName}
	}
	return pcap2store.Party{}
}

// Overlaps reports whether both were sent at one time.
func (s *Side) Overlaps(other *Side) bool {
	for _, t := range s.Tracks {
		if slices.ContainsFunc(other.Tracks, func(o Track) bool { return t.overlap(o) > 0 }) {
			return true
		}
	}
	return false
}

// Sides returns the sides of the call, the first to send first.
func (c *Call) Sides() []Side { return Sides(c.Recordings) }

// Sides sorts the recordings of one call or more, each in order of their start, by who sent
// them. Streams of one party that follow each other make one side, and so do their copies.
// One that runs beside another of its party, with other frames, is a further side.
func Sides(recordings []Recording) (sides []Side) {
	for _, p := range partiesOf(streamsOf(recordings)) {
		sides = append(sides, p.sides()...)
	}
	slices.SortStableFunc(sides, func(a, b Side) int { return a.Tracks[0][0].Start.Compare(b.Tracks[0][0].Start) })
	return sides
}

// party is the streams that one party sent.
type party struct {
	callID  string
	role    pcap2store.Role
	streams []Track
}

// evidence says that two streams are of one party, the strongest first. Only the first holds without signalling.
var evidence = []func(a, b *Recording) bool{
	func(a, b *Recording) bool { return a.Src == b.Src && a.Dst == b.Dst },
	func(a, b *Recording) bool { return a.Sender != "" && a.Sender == b.Sender },
	func(a, b *Recording) bool { return a.SSRC == b.SSRC },
	func(a, b *Recording) bool { return a.Src == b.Src || a.Dst == b.Dst },
}

// maxCompared is how many earlier parties a stream is compared with.
const maxCompared = 256

func partiesOf(streams []Track) (parties []*party) {
	isFurtherOf := map[string]string{} // Call-IDs
	for _, t := range streams {
		for _, id := range t[len(t)-1].OtherCallIDs {
			isFurtherOf[id] = t[len(t)-1].CallID
		}
	}
	for _, t := range streams {
		p := &party{streams: []Track{t}}
		for i := range t {
			p.callID = cmp.Or(p.callID, t[i].CallID)
			p.role = cmp.Or(p.role, t[i].Sender)
		}
		p.callID = cmp.Or(isFurtherOf[p.callID], p.callID)
		parties = append(parties, p)
	}
	for i, holds := range evidence {
		var merged []*party
		for _, p := range parties {
			if same := lastOf(merged, func(other *party) bool { return other.isSame(p, holds, i > 0) }); same != nil {
				same.streams = append(same.streams, p.streams...)
				same.callID = cmp.Or(same.callID, p.callID)
				same.role = cmp.Or(same.role, p.role)
			} else {
				merged = append(merged, p)
			}
		}
		parties = merged
	}
	return parties
}

func lastOf(parties []*party, wanted func(*party) bool) *party {
	for _, p := range slices.Backward(parties[max(len(parties)-maxCompared, 0):]) {
		if wanted(p) {
			return p
		}
	}
	return nil
}

func (p *party) isSame(other *party, holds func(a, b *Recording) bool, needsCall bool) bool {
	inOneCall := p.callID != "" && p.callID == other.callID
	otherRole := p.role != "" && other.role != "" && p.role != other.role
	lacksCall := needsCall && !inOneCall
	if otherRole || lacksCall || !mayShareCall(p.callID, other.callID) {
		return false
	}
	isOpposite := func(a, b *Recording) bool { return a.Src == b.Dst && a.Dst == b.Src }
	return p.hasPair(other, holds) && !p.hasPair(other, isOpposite)
}

func (p *party) hasPair(other *party, holds func(a, b *Recording) bool) bool {
	for _, a := range p.streams[max(len(p.streams)-maxCompared, 0):] {
		for _, b := range other.streams[:min(len(other.streams), maxCompared)] {
			if a[0].Src.IsValid() && holds(a.First(), b.First()) {
				return true
			}
		}
	}
	return false
}

// isCopy reports whether all of a stream is heard in another.
func (t Track) isCopy() bool { return t.First().Copy }

func (p *party) sides() (sides []Side) {
	for _, line := range lineUp(p.streams, Track.runsBeside) {
		sides = append(sides, Side{Role: p.role, Tracks: byCodec(line)})
	}
	return sides
}

// lineUp puts each stream with the first others that it has no conflict with, and a copy with those that it may fill.
func lineUp(streams []Track, conflict func(a, b Track) bool) (lines [][]Track) {
	slices.SortStableFunc(streams, func(a, b Track) int { return a[0].Start.Compare(b[0].Start) })
	for _, t := range streams {
		if t.isCopy() {
			continue
		}
		i := slices.IndexFunc(lines, func(line []Track) bool {
			return !slices.ContainsFunc(line[max(len(line)-maxCompared, 0):], func(other Track) bool { return conflict(t, other) })
		})
		if i < 0 {
			lines = append(lines, []Track{t})
		} else {
			lines[i] = append(lines[i], t)
		}
	}
	for _, t := range streams {
		if !t.isCopy() {
			continue
		}
		mayFill := func(other Track) bool { return other[0].Codec == t[0].Codec && other.overlap(t) > 0 }
		if i := slices.IndexFunc(lines, func(line []Track) bool { return slices.ContainsFunc(line, mayFill) }); i >= 0 {
			lines[i] = append(lines[i], t)
		}
	}
	return lines
}

// runsBeside reports whether two streams of a party say different things at one time. One that
// lies in a pause of the other, as hold music does, does not.
func (t Track) runsBeside(other Track) bool {
	overlap := t.overlap(other)
	allowed := maxOverlap
	if t.First().Sender != "" && other.First().Sender != "" {
		allowed = agreement // the time that signalling takes to move media
	}
	if overlap <= 0 || overlap < min(allowed, t.span()/10, other.span()/10) {
		return false
	}
	together := t.span() + other.span() - overlap
	fitsInPauses := t.sending()+other.sending() <= together+min(2*maxOverlap, overlap/2)
	return !fitsInPauses && !t.carriesSame(other)
}

func byCodec(streams []Track) (tracks []Track) {
	for _, t := range streams {
		i := slices.IndexFunc(tracks, func(other Track) bool { return other[0].Codec == t[0].Codec })
		if i < 0 {
			tracks = append(tracks, slices.Clone(t))
		} else {
			tracks[i] = append(tracks[i], t...)
		}
	}
	for _, t := range tracks {
		slices.SortStableFunc(t, func(a, b Recording) int { return a.Start.Compare(b.Start) })
	}
	return tracks
}

// Packets returns how many of its packets arrived and how many were lost, each counted once.
func (s *Side) Packets() (arrived, lost int64) {
	for _, t := range s.Tracks {
		for i := range t {
			if isCounted(t, i) {
				arrived += t[i].Packets
				lost += t[i].Lost
			}
		}
	}
	return arrived, lost
}

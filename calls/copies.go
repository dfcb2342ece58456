package calls

import (
	"slices"

	"github.com/vocfile/vocfile/convert"
)

// markCopies finds the recordings whose speech another has.
func markCopies(all []Recording) {
	for i := range all {
		for j := i + 1; j < len(all) && !all[j].Start.After(all[i].Ends()); j++ {
			a := &all[i]
			b := &all[j]
			areOfOneReading := a.Captured && b.Captured
			if a.Copy || b.Copy || areOfOneReading {
				continue
			}
			if a.standsFor(b) {
				b.Copy = true
			} else if b.standsFor(a) {
				a.Copy = true
			}
		}
	}
}

// standsFor reports whether another recording need be neither counted nor heard beside it.
func (r *Recording) standsFor(other *Recording) bool {
	if !r.Src.IsValid() || !r.sameStream(other) {
		return false
	}
	if r.isStorage() != other.isStorage() { // one was made of the other
		overlaps := !r.Start.After(other.Ends()) && !other.Start.After(r.Ends())
		return r.isStorage() && overlaps
	}
	if r.soundness() < other.soundness() {
		return false
	}
	if r.isSame(other) {
		return true
	}
	if r.Codec != other.Codec || !r.covers(other) || r.isNextTo(other) {
		return false
	}
	canCompare := r.Fault != Missing && other.Fault != Missing && r.isStorage()
	if canCompare && differInFrames(r, other) {
		return false
	}
	if r.soundness() > other.soundness() || !other.covers(r) {
		return true
	}
	return r.Frames-r.Erasures >= other.Frames-other.Erasures
}

// isNextTo reports whether the packets of one follow those of the other, though their frames may be interleaved.
func (r *Recording) isNextTo(other *Recording) bool {
	if r.RTP == nil || other.RTP == nil {
		return false
	}
	follows := func(a, b *convert.Edges) bool { return b.FirstSequence-a.LastSequence-1 <= maxReordered }
	return follows(r.RTP, other.RTP) || follows(other.RTP, r.RTP)
}

func (r *Recording) isStorage() bool { return r.Captured || isStorage(r.File) }

// soundness orders recordings by how far they can be trusted.
func (r *Recording) soundness() int {
	return slices.Index([]Fault{Missing, Unreadable, Changed, Unlisted, ""}, r.Fault)
}

// markRelayed finds the streams whose speech another stream of their party has, as on the legs of a relay.
func markRelayed(all []Recording) {
	if !slices.ContainsFunc(all, func(r Recording) bool { return !r.sameStream(&all[0]) && r.Src != all[0].Dst }) {
		return // it has one stream each way, as most calls have
	}
	for _, p := range partiesOf(streamsOf(all)) {
		streams := slices.DeleteFunc(p.streams, Track.isCopy)
		slices.SortStableFunc(streams, func(a, b Track) int { return a[0].Start.Compare(b[0].Start) })
		isCopy := make([]bool, len(streams))
		for i, a := range streams {
			for j := i + 1; j < min(len(streams), i+maxCompared) && !isCopy[i]; j++ {
				if b := streams[j]; !isCopy[j] && a.overlap(b) > 0 && a.carriesSame(b) {
					isCopy[j] = a.standsFor(b)
					isCopy[i] = !isCopy[j] && b.standsFor(a)
				}
			}
			if isCopy[i] {
				markStream(all, a)
			}
		}
	}
}

func markStream(all []Recording, t Track) {
	for i := range all {
		if r := &all[i]; r.sameStream(&t[0]) && r.Codec == t[0].Codec {
			r.Copy = true
		}
	}
}

// leadsTo reports whether a relay may have passed its packets on as those of another stream.
func (t Track) leadsTo(other Track) bool {
	return t[0].Dst.Addr() == other[0].Src.Addr() && t[0].Src != other[0].Src && t[0].Dst != other[0].Dst
}

// isRelayedAs reports whether another stream is further from the speaker.
func (t Track) isRelayedAs(other Track) bool { return t.leadsTo(other) && !other.leadsTo(t) }

// covers reports whether it lasts for about all the time of another.
func (t Track) covers(other Track) bool {
	return t.overlap(other) >= other.span()-min(agreement, other.span()/4)
}

// carriesSame reports whether two streams of a party that overlap have the same speech.
func (t Track) carriesSame(other Track) bool {
	a := t.First()
	b := other.First()
	sameFlow := a.Src == b.Src && a.Dst == b.Dst
	areLegs := t.isRelayedAs(other) || other.isRelayedAs(t)
	switch {
	case sameFlow && a.SSRC != b.SSRC:
		return false
	case a.Codec != b.Codec:
		return areLegs
	case a.SSRC == b.SSRC && !sameFlow, a.SHA256 != "" && a.SHA256 == b.SHA256:
		return true
	case areLegs && t.covers(other) && other.covers(t): // even if the relay has encoded it anew
		return true
	}
	c := t.compare(other)
	return c.shared || areLegs && !c.differ
}

// compare looks at the first files of two streams that overlap well.
func (t Track) compare(other Track) comparison {
	for i := range t {
		for j := range other {
			if t[i:i+1].overlap(other[j:j+1]) > min(t[i].Duration(), other[j].Duration())/4 {
				return compareInOrder(openRegular, &t[i], &other[j])
			}
		}
	}
	return comparison{}
}

// standsFor reports whether another stream with its speech need be neither counted nor heard beside it.
// Of two that last alike, that is the one with fewer frames or, if a relay has transcoded, the one further from the speaker.
func (t Track) standsFor(other Track) bool {
	isTranscoded := t[0].Codec != other[0].Codec
	switch {
	case !t.covers(other) || t.soundness() < other.soundness():
		return false
	case t.soundness() > other.soundness():
		return true
	case isTranscoded:
		return !other.isRelayedAs(t)
	case !other.covers(t):
		return true
	case t.speech() != other.speech() && !t.compare(other).differ:
		return t.speech() > other.speech()
	}
	return !other.isRelayedAs(t)
}

func (t Track) soundness() int {
	least := t[0].soundness()
	for i := range t {
		least = min(least, t[i].soundness())
	}
	return least
}

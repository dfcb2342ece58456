package calls

import (
	"cmp"
	"math"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// part is a recording that is being joined.
type part struct {
	*Recording
	at, lost int64 // its first slot, and how many of the empty ones before it were lost
	end      int64
	first    int64 // its first slot, while at moves on
	wasMoved bool
	// yields says that its frames give way to those of another part: it is a relay's leg beyond that, or else a copy.
	yields bool
	// begins is the slot that was planned for it.
	begins int64

	file   *os.File
	frames store.FrameReader
	next   store.Frame
}

// placer gives the parts of a track their slots.
type placer struct {
	Joiner
	codec                  *store.Codec
	whole                  *Recording
	parts                  []*part
	byArrival, cut, unused int64
}

func (j Joiner) place(t Track, c *store.Codec, whole *Recording) []*part {
	p := placer{Joiner: j, codec: c, whole: whole}
	for i := range t {
		if !t[i].Copy {
			p.addPart(&part{Recording: &t[i]})
		}
	}
	originals := len(p.parts)
	for i := range t {
		if t[i].Copy {
			p.addCopy(&part{Recording: &t[i]}, p.parts[:originals])
		}
	}
	slices.SortStableFunc(p.parts, func(a, b *part) int { return cmp.Compare(a.at, b.at) })
	origin := p.parts[0].at
	whole.Start = whole.Start.Add(c.Duration(origin))
	for _, part := range p.parts {
		part.at -= origin
		part.first = part.at
		part.begins = part.at
		part.yields = p.yields(part)
		part.end = part.at + p.slots(part.Duration())
	}
	whole.CutGaps += p.cut
	whole.Notes = text.Note(whole.Notes, p.byArrival, "part", "placed by the arrival clock")
	whole.Notes = text.Note(whole.Notes, p.cut, "gap", "between parts cut to "+p.MaxGap.String())
	if whole.Lost > 0 {
		whole.Notes = text.Note(whole.Notes, p.unused, "relayed file", "not used to fill losses, for want of frames in common")
	}
	return p.parts
}

func (p *placer) yields(own *part) bool {
	t := Track{*own.Recording}
	yields := own.Copy
	for _, other := range p.parts[:min(len(p.parts), maxCompared)] {
		switch o := (Track{*other.Recording}); {
		case o.overlap(t) <= 0:
		case o.isRelayedAs(t):
			return true
		case t.isRelayedAs(o):
			yields = false
		}
	}
	return yields
}

func (p *placer) slots(d time.Duration) int64 {
	return int64(math.Floor(float64(d)/float64(p.codec.Duration(1)) + 0.5))
}

// addPart places a part by RTP time, by the frames that it shares with an earlier one, or by the clock.
func (p *placer) addPart(next *part) {
	if len(p.parts) > 0 {
		before := slices.MaxFunc(p.parts[max(len(p.parts)-maxCompared, 0):], func(a, b *part) int { return cmp.Compare(a.end, b.end) })
		if last := p.parts[len(p.parts)-1]; last.sameStream(next.Recording) {
			before = last
		}
		gap := min(p.gapBetween(before, next), p.slots(p.MaxGap)+1)
		if gap > p.slots(p.MaxGap) {
			gap--
			p.cut++
		}
		if partIsMissing := next.sameStream(before.Recording) && before.Part > 0 && next.Part > before.Part+1; partIsMissing {
			next.lost = gap
			p.whole.Partial = true
		}
		next.at = max(before.end+gap, before.at)
	}
	next.end = next.at + p.slots(next.Duration())
	p.parts = append(p.parts, next)
}

// gapBetween returns the slots from the end of one part to the start of the next, which are fewer than 0 where they overlap.
func (p *placer) gapBetween(before, next *part) int64 {
	if ticks, missing, ok := rtpDistance(before.Recording, next.Recording, p.codec); ok {
		slotsSent := max(p.slots(before.Duration())-before.Silence, 1)
		next.lost = max(missing, 0) * slotsSent / max(before.Packets+before.Lost, 1)
		p.whole.Lost = max(p.whole.Lost+missing, 0) // if that is negative, one part has what the other lacks
		return p.slots(ticks)
	}
	lastFrame := before.Start.Add(before.Duration() + before.Timing.LagAt(before.Duration()))
	if before.Timing == nil {
		lastFrame = before.Ends()
	}
	gap := p.slots(next.Start.Sub(lastFrame))
	followsOn := next.sameStream(before.Recording) && before.Part > 0 && next.Part == before.Part+1
	if gap == 0 || followsOn {
		return 0
	}
	if before.ContinuedIn != "" && next.sameStream(before.Recording) {
		return max(gap, 0)
	}
	if gap < 0 && next.Timed() {
		if c := compare(p.Open, before.Recording, next.Recording); c.shared {
			return before.at + c.offset - before.end
		}
	}
	p.byArrival++
	if liesInPause := next.Timed() && -gap > p.slots(4*maxOverlap) && !next.sameStream(before.Recording); liesInPause {
		return before.at + p.slots(before.placeAt(next.Start)) - before.end
	}
	return max(gap, 0)
}

// placeAt returns how much of the recording had been sent by some time.
func (r *Recording) placeAt(when time.Time) time.Duration {
	elapsed := when.Sub(r.Start)
	place := elapsed
	if r.Timing == nil {
		return place
	}
	for _, m := range r.Timing.Lags {
		if m.At() > place {
			break
		}
		place = max(elapsed-m.Length(), m.At())
	}
	return place
}

// addCopy places a copy by RTP time, or by the frames that it shares with another part. Otherwise it is left out.
func (p *placer) addCopy(copy *part, originals []*part) {
	for _, original := range originals {
		if (Track{*original.Recording}).overlap(Track{*copy.Recording}) <= 0 {
			continue
		}
		if ticks, _, ok := rtpDistance(original.Recording, copy.Recording, p.codec); ok {
			copy.at = original.end + p.slots(ticks)
			p.parts = append(p.parts, copy)
			return
		}
		if c := compareInOrder(p.Open, original.Recording, copy.Recording); c.shared {
			copy.at = original.at + c.offset
			p.parts = append(p.parts, copy)
			return
		}
	}
	p.unused++
}

// rtpDistance returns the RTP time and the packets between two parts of a stream,
// if that time agrees with the arrival clock. It is negative where they overlap.
func rtpDistance(a, b *Recording, c *store.Codec) (gap time.Duration, missing int64, ok bool) {
	if a.RTP == nil || b.RTP == nil || !a.sameStream(b) {
		return 0, 0, false
	}
	gap = time.Duration(int32(b.RTP.Start-a.RTP.End)) * (time.Second / time.Duration(c.ClockRate))
	missing = int64(int16(b.RTP.FirstSequence - a.RTP.LastSequence - 1))
	if missing < -maxReordered {
		missing = 0
	}
	// a.End is the arrival of its last packet, which is at its start.
	packet := a.Duration() / time.Duration(max(a.Packets+a.Lost, 1))
	return gap, missing, !a.Timed() || (b.Start.Sub(a.End)-gap).Abs() <= agreement+min(packet, agreement)
}

// maxReordered is how many packets may have changed places across the end of a part.
const maxReordered = 16

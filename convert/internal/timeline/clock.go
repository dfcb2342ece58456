package timeline

import (
	"fmt"
	"time"

	"github.com/vocfile/vocfile/store"
)

const (
	// tolerance is how far a step in RTP time may differ from the arrival clock,
	// inside a run, before the RTP clock is taken to be broken.
	tolerance = int64(10 * time.Second)
	// lookAhead is how far ahead packets say when an earlier one was due. It is
	// short enough for the drift between two clocks not to matter.
	lookAhead = int64(30 * time.Second)
	// driftShare allows a sender's clock to be slow by one part in so many.
	driftShare = 1024
	// maxStrays is how many timestamps in a row their neighbours can outvote.
	maxStrays = 4
)

// position is where the last packet was placed, by each witness.
type position struct {
	slot      int64
	timestamp uint32
	ticks     int64 // since the origin
	arrival   int64
	due       int64 // the earliest arrival that the packets before it allow
	stood     int   // packets in a row that have had its timestamp, beside it

	slots int64 // that its frames cover
	index int64 // in its interleave group
	group int64 // the number of that group's first packet
}

// locate returns the slot of a packet's first frame, and makes it the last position.
func (p *placer) locate(h *packet, payload *store.Payload, following *queue) int64 {
	last := &p.last
	index := int64(payload.Index)
	// Where the sequence numbers put it, if the sender has not paused.
	counted := last.slot - last.index + max(p.missing+1+last.index-index, 0)*last.slots + index
	step := ticksFrom(last.timestamp, h.timestamp)
	expected := (counted - last.slot) * p.slotTicks
	if step != expected && !p.newRun && last.stood == 0 {
		step = p.outvote(h, step, expected, following)
	}
	last.timestamp += uint32(step)
	if p.missing == 0 && payload.Interleave == 0 {
		p.noteOverlap(step, expected)
	}

	slot := counted
	advance := step
	switch {
	case step == 0 && !p.newRun:
		last.stood++
		if last.stood == 2 {
			p.noteClockReset("RTP time stands still; the sequence numbers give the slots")
		}
		advance = expected
	case last.stood > 0: // it either catches up, or goes on from where it stood
		if p.slotAt(last.ticks+step) <= last.slot {
			last.ticks = last.slot * p.slotTicks
		}
		last.stood = 0
		advance = last.ticks + step - last.slot*p.slotTicks
		fallthrough
	default:
		last.ticks += step
		slot = p.slotAt(last.ticks)
	}

	due := last.due + advance*p.tickNanos
	paused := advance-expected >= int64(p.codec.SlotTicks)/2
	if step < 0 || p.newRun || abs(h.arrival-due) > agreement {
		if arrival, distrusted := p.distrust(h, step, advance, paused, following); distrusted {
			return p.locateByArrival(h, index, counted, step, arrival)
		}
		if h.arrival < due-agreement && following.len > 0 && following.at(0).arrival >= due {
			h.arrival = due // its neighbours outvote a stray arrival time
		}
	}
	due += advance * p.tickNanos / driftShare
	if last.due <= 0 || h.arrival <= 0 {
		due = h.arrival
	}
	last.due = min(h.arrival, due)
	if h.late() {
		last.arrival += advance * p.tickNanos
	} else {
		last.arrival = h.arrival
	}
	return slot
}

// noteOverlap says so when packets are longer than the time to the next.
func (p *placer) noteOverlap(step, expected int64) {
	const rounding, lasting = 2, 25
	if step > 0 && step < expected-rounding && p.codec.Encodings[0].Static {
		p.overlaps++
		if p.overlaps == lasting {
			p.warn("packets are longer than their timestamps allow, as they are if a call turns to SRTP; they are stored, and may be noise")
		}
		return
	}
	if p.overlaps > 0 && p.overlaps < lasting && !p.saidOverlap {
		p.saidOverlap = true
		p.warn("RTP timestamps overlap; all that was sent is kept, and the next gap is shorter for it")
	}
	p.overlaps = 0
}

func (p *placer) slotAt(ticks int64) int64 { return (ticks + p.slotTicks/2) / p.slotTicks }

// outvote returns the step in RTP time to a packet: its own, unless its
// timestamp is a stray between neighbours that agree with each other.
func (p *placer) outvote(h *packet, step, expected int64, following *queue) int64 {
	last := &p.last
	regular := func(numbers, ticks int64) bool { return ticks > 0 && ticks <= numbers*p.widest*p.slotTicks+p.slotTicks }
	for i := range min(following.len, maxStrays) {
		n := following.at(i)
		across := ticksFrom(last.timestamp, n.timestamp)
		numbers := n.seq - h.seq + p.missing + 1
		timed := p.pace.tells(last.due, n.arrival) && !n.late()
		onTime := timed && abs(n.arrival-last.due-across*p.tickNanos) <= agreement
		// A stall may keep the numbers and RTP time together, but not at a marker.
		atMarker := timed && (h.marker() || n.marker())
		stalled := regular(numbers, across) && !atMarker
		sound := across >= numbers*p.slotTicks/2 && (onTime || stalled)
		if sound && i+1 < following.len && !following.at(i+1).marker() {
			after := following.at(i + 1)
			sound = regular(after.seq-n.seq, ticksFrom(n.timestamp, after.timestamp))
		}
		if !sound {
			continue
		}
		tooSoon := onTime && !h.marker() && last.due+step*p.tickNanos-h.arrival > agreement
		liesBetween := step >= 0 && step <= across && !tooSoon
		if liesBetween || regular(n.seq-h.seq, across-step) {
			break
		}
		p.noteClockReset(fmt.Sprintf("one RTP timestamp is off by %v; its neighbours give its place", time.Duration((step-expected)*p.tickNanos)))
		if h.marker() { // it belongs with those after it
			return max(across-(n.seq-h.seq)*last.slots*p.slotTicks, expected)
		}
		return min(expected, across)
	}
	return step
}

// distrust reports whether the arrival clock must set the distance to a packet,
// and if so when the packet arrived, or 0 if that is not known.
func (p *placer) distrust(h *packet, step, advance int64, paused bool, following *queue) (arrival int64, distrusted bool) {
	last := &p.last
	if !p.pace.tells(last.due, h.arrival) {
		return 0, step < 0 || p.newRun && step > p.maxGap*p.slotTicks
	}
	due := last.due + advance*p.tickNanos
	// A marker without a pause says that the sender's clock was stopped.
	begins := p.newRun || h.marker() && !paused
	// Another codec may have had another clock rate.
	const longestKeyPress = 50 // packets
	begins = begins || paused && h.seq-last.group-last.index-p.missing > longestKeyPress
	allowed := tolerance
	if begins || p.missing > 0 && !paused { // the marker may have been lost
		allowed = agreement
	}
	tooEarly := (paused || p.newRun) && due-h.arrival > allowed
	if step < 0 || tooEarly {
		arrival, _ = p.earliest(h, following)
		return arrival, true
	}
	// A lag that has built up slowly is the pace of a replay, and no pause.
	sudden := h.arrival-last.arrival-advance*p.tickNanos > allowed
	onlyOvertaken := h.late() && p.missing == 0
	mayFollowPause := begins || sudden && !onlyOvertaken
	if h.arrival-due <= allowed || !mayFollowPause {
		return 0, false
	}
	arrival, neighbours := p.earliest(h, following)
	needsNoNeighbour := begins || !h.late() && allowed == tolerance
	return arrival, arrival-due > allowed && (neighbours > 0 || needsNoNeighbour)
}

// earliest returns the earliest arrival of a packet that those after it allow,
// so that a stall which the network makes up for adds nothing. neighbours is
// the number of them in its talkspurt.
func (p *placer) earliest(h *packet, following *queue) (arrival int64, neighbours int) {
	arrival = h.arrival
	timestamp := h.timestamp
	var since int64
	talking := true
	for i := 0; i < following.len && since < lookAhead; i++ {
		n := following.at(i)
		step := ticksFrom(timestamp, n.timestamp) * p.tickNanos
		stray := i+1 < following.len && ticksFrom(n.timestamp, following.at(i+1).timestamp) < 0
		if step < 0 || step > tolerance || stray {
			break
		}
		if n.arrival <= 0 || n.format != h.format {
			break
		}
		talking = talking && !n.marker()
		if talking {
			neighbours++
		}
		timestamp = n.timestamp
		since += step
		arrival = min(arrival, n.arrival-since)
	}
	return arrival, neighbours
}

// locateByArrival places a packet by the arrival clock or, without one, right
// after the last, and moves the origin to suit it.
func (p *placer) locateByArrival(h *packet, index, counted, step, arrival int64) int64 {
	last := &p.last
	slotNanos := p.slotTicks * p.tickNanos
	frameNanos := int64(p.codec.Duration(1)) // the clock is not exact enough for less
	slot := counted
	how := "and the capture has no times, so the frames follow at once"
	var elapsed int64
	if arrival > 0 {
		elapsed = max(arrival-last.due+p.remainder, 0)
		slot = last.slot + (elapsed+frameNanos/2)/frameNanos*(frameNanos/slotNanos)
		how = fmt.Sprintf("while %v pass; the arrival clock sets the distance", time.Duration(elapsed).Round(time.Millisecond))
	}
	if !p.newRun && h.seq-index == last.group {
		slot = counted // a group has no pauses, RFC 3558 section 6
	} else {
		p.seal()
		slot = max(slot, p.next+index)
	}
	// What rounding leaves over goes into the next distance, so that it does not add up.
	p.remainder = elapsed - (slot-last.slot)*slotNanos
	if arrival <= 0 || abs(p.remainder) > frameNanos/2 {
		p.remainder = 0
	}
	if arrival <= 0 {
		arrival = h.arrival
	}
	last.ticks = slot * p.slotTicks
	last.due = arrival
	last.arrival = arrival
	last.stood = 0
	p.noteClockReset(fmt.Sprintf("RTP time steps by %v %s", time.Duration(step*p.tickNanos), how))
	return slot
}

func (p *placer) noteClockReset(message string) {
	p.stats.ClockResets++
	p.warn(message)
}

// goesOn reports whether a packet goes on with the talkspurt of the last.
func (p *placer) goesOn(h *packet) bool {
	step := ticksFrom(p.last.timestamp, h.timestamp)
	return !h.marker() && step >= 0 && step*p.tickNanos <= agreement
}

// liesBefore reports whether RTP time puts a between the last packet and b.
func (p *placer) liesBefore(a, b *packet) bool {
	step := ticksFrom(p.last.timestamp, a.timestamp)
	return step > 0 && step < ticksFrom(p.last.timestamp, b.timestamp)
}

// end returns when the last frame written ends, on the arrival clock, or 0.
func (p *placer) end() int64 {
	if p.codec == nil || p.last.due <= 0 {
		return 0
	}
	return p.last.due + int64(p.duration(p.next-p.last.slot))
}

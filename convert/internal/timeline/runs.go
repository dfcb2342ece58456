package timeline

import (
	"math"
	"slices"
	"time"
)

const (
	// nearStep is the longest step in sequence that is loss without question.
	nearStep = 16
	// agreement is how far RTP time and arrival may differ and still agree.
	agreement = int64(time.Second)
	// jitter is how much the time between two packets varies on an ordinary network.
	jitter = int64(200 * time.Millisecond)
	// nearTicks is the most RTP time between neighbours that needs no second
	// look: over 4 minutes, and far less than a cycle of sequence numbers takes.
	nearTicks = 1 << 22

	// The runs that are remembered, and the digests that they may have in all.
	maxRuns    = 64
	maxDigests = 16 << 10
	maxTrials  = 32
)

// run is a stretch of packets whose numbers, RTP time and arrival agree.
type run struct {
	history
	queue queue

	// Of the highest packet with frames or, if none has any, of the highest.
	timestamp uint32
	arrival   int64
	hasFrames bool
	onTrial   bool
	// Of the last packet that took the run forward: its place among all, and its arrival.
	heard, heardAt int64
	// The RTP time across so many steps inside talkspurts.
	stepTicks, steps int64

	released bool  // a packet of it has been released
	next     int64 // if so, the first number that can still be put in place

	firstTimestamp uint32
	began, beganAt int64 // as heard and heardAt
	behind         bool  // it began no later in RTP time than the stream had come
	inOrder        bool  // it began with a number beyond those that had come
	echo           int64 // how far an echo of it has come, if it has had one
	hasEcho        bool
}

// assign gives a packet to the run that it continues. Of several, that is the
// one that it follows most closely, unless a later one has replaced it. Any
// other packet begins a run, which is on trial unless it is the stream's first.
func (t *Timeline) assign(p *packet) {
	r := t.latest
	if r != nil && uint16(p.seq-r.highest) == 1 && t.continues(r, p) {
		if r.onTrial && r.queue.len < nearStep {
			r = t.continuedRun(p)
		}
		p.seq = r.highest + 1
	} else if r = t.flowingRunOf(p); r != nil {
		p.seq = r.extend(p.seq)
		if r.lookup(p.seq) == missing {
			t.arrivals++
		}
		t.admit(r, p)
		return
	} else if r = t.continuedRun(p); r != nil {
		p.seq = r.extend(p.seq)
	} else {
		r = t.newRun(p)
	}
	t.pace.add(p.arrival)
	t.arrivals++
	t.latest = r
	r.heard = t.arrivals
	r.heardAt = p.arrival
	t.admit(r, p)
}

// continues reports whether all three witnesses put a packet just after a run.
// A packet that fails this test may still be found to continue it, on trial.
func (t *Timeline) continues(r *run, p *packet) bool {
	step := int64(uint16(p.seq - r.highest))
	if step == 0 || step > nearStep {
		return false
	}
	if p.format == 0 || !r.hasFrames { // the timestamps need not be of one clock
		return r == t.latest || t.flows(r, p)
	}
	ticks := ticksFrom(r.timestamp, p.timestamp)
	if ticks < 0 || ticks > nearTicks {
		return false
	}
	if !t.pace.tells(r.arrival, p.arrival) && p.arrival-r.arrival < agreement {
		return r == t.latest || t.flows(r, p)
	}
	lag := p.arrival - r.arrival - ticks*t.tickNanos
	if step == 1 {
		return abs(lag) <= agreement
	}
	return lag >= -jitter && lag <= agreement
}

// flows reports whether a run has been heard just before a packet.
func (t *Timeline) flows(r *run, p *packet) bool {
	if t.pace.tells(r.heardAt, p.arrival) {
		return abs(p.arrival-r.heardAt) <= t.longestWait(r)
	}
	return t.arrivals-r.heard < nearStep && p.arrival-r.heardAt < agreement
}

// longestWait returns how long a run may be silent and still be flowing.
func (t *Timeline) longestWait(r *run) int64 {
	return jitter + min(r.stepTicks/max(r.steps, 1)*t.tickNanos, agreement)
}

// flowingRunOf returns the run in which a packet is plainly a duplicate or late,
// if there is one. That spares the commonest of them a trial, whose verdict
// would be the same. A marker may begin new speech, so it is never plain.
func (t *Timeline) flowingRunOf(p *packet) (found *run) {
	for _, runs := range [...][]*run{t.runs, t.trials} {
		for _, r := range runs {
			seq := r.extend(p.seq)
			reach := int64(nearStep)
			if t.pace.tells(r.heardAt, p.arrival) {
				reach = int64(r.most)
			}
			inReach := seq >= r.first && seq <= r.highest && r.highest-seq < reach
			mayBeNew := p.marker() && seq != r.highest
			if !inReach || mayBeNew || !t.flows(r, p) {
				continue
			}
			switch known := r.lookup(seq); {
			case known == p.digest:
				return r
			case known.differs(p.digest), p.hasFrames() && ticksFrom(r.timestamp, p.timestamp) > 0:
			case found == nil || r.heard > found.heard:
				found = r
			}
		}
	}
	return found
}

func (t *Timeline) continuedRun(p *packet) (found *run) {
	step := func(r *run) uint16 { return uint16(p.seq - r.highest) }
	for _, runs := range [...][]*run{t.runs, t.trials} {
		for _, r := range runs {
			if !t.continues(r, p) || t.latest.replaces(r) {
				continue
			}
			if found == nil || step(r) < step(found) {
				found = r
			}
		}
	}
	return found
}

// replaces reports whether r is a transmission that uses the numbers of an
// earlier one again, which is therefore over.
func (r *run) replaces(earlier *run) bool {
	transmission := r.highest > r.first || r.queue.len > 0 && r.queue.at(0).marker()
	return r.began > earlier.began && transmission && earlier.lookup(earlier.extend(r.highest)).differs(r.lookup(r.highest))
}

func (t *Timeline) newRun(p *packet) *run {
	r := &run{history: newHistory(p.seq), firstTimestamp: p.timestamp, began: t.arrivals + 1, beganAt: p.arrival}
	if t.latest == nil {
		t.runs = append(t.runs, r)
		return r
	}
	r.onTrial = true
	r.behind = ticksFrom(t.latest.timestamp, p.timestamp) <= 0
	r.inOrder = int16(p.seq-t.latest.highest) > 0 && (t.latest.inOrder || !t.latest.onTrial)
	t.trials = append(t.trials, r)
	return r
}

// admit puts a packet in a run that has no other content under its number.
// Here, or when it is released, each packet enters exactly one of the counts.
func (t *Timeline) admit(r *run, p *packet) {
	if r.most < t.digests && p.hasFrames() {
		r.widen(t.digests)
	}
	if p.seq > r.highest {
		r.advanceTo(p)
	} else if known := r.lookup(p.seq); known == missing {
		if p.flags&flagInOrder == 0 {
			p.flags |= flagLate
		}
		if p.seq < r.first {
			r.firstTimestamp = p.timestamp
		}
		r.fill(p.seq, p.digest)
	} else {
		t.admitAgain(r, p, known)
		return
	}
	if len(r.holes) >= 2*keptHoles {
		keepFrom := r.highest
		if r.queue.len > 0 {
			keepFrom = r.queue.at(0).seq - 1
		}
		r.forgetHoles(keepFrom)
	}
	switch {
	case r.onTrial:
		r.queue.insert(p)
	case p.hasFrames() && r.released && p.seq < r.next:
		t.stats.TooLate++
	default:
		t.enqueue(r, p)
	}
}

func (r *run) advanceTo(p *packet) {
	if p.hasFrames() || !r.hasFrames {
		ticks := ticksFrom(r.timestamp, p.timestamp)
		inTalkspurt := p.seq == r.highest+1 && p.seq > r.first && !p.marker()
		if inTalkspurt && ticks >= 0 && ticks <= nearTicks {
			r.stepTicks += ticks
			r.steps++
		}
		r.timestamp = p.timestamp
		r.arrival = p.arrival
		r.hasFrames = p.hasFrames()
	}
	r.advance(p.seq, p.digest)
}

// admitAgain takes a packet under a number that the run has had, or may have had.
func (t *Timeline) admitAgain(r *run, p *packet, known digest) {
	mends := known == unread && p.digest.isContent() && p.hasFrames()
	if mends {
		r.set(p.seq, p.digest)
	}
	if held := r.queue.find(p.seq); mends && held != nil {
		held.digest = p.digest
		held.offset = p.offset
		held.size = p.size
		held.format = p.format
		held.flags &^= flagDamaged
		t.stats.Duplicates++ // the damaged one
	} else if mends || known == unknown && p.hasFrames() {
		t.stats.TooLate++
	} else {
		t.stats.Duplicates++
	}
}

// enqueue lets a packet wait to be released, if it has frames.
func (t *Timeline) enqueue(r *run, p *packet) {
	if p.late() {
		t.stats.Reordered++
	}
	if !p.hasFrames() {
		t.stats.Other++
		return
	}
	r.queue.insert(p)
	t.waiting++
}

// forgetRuns bounds the runs that are remembered. One that goes holds no packet, and can get none.
func (t *Timeline) forgetRuns() {
	digests := 0
	for _, r := range t.runs {
		digests += len(r.recent) + len(r.opening)
	}
	for len(t.runs) > maxRuns || digests > maxDigests {
		r := slices.MinFunc(t.runs, func(a, b *run) int { return int(a.heard - b.heard) })
		digests -= len(r.recent) + len(r.opening)
		t.releaseThrough(r, math.MaxInt64) // trials may join it meanwhile
		t.stats.Lost += r.lost
		t.runs = slices.DeleteFunc(t.runs, func(other *run) bool { return other == r })
		if t.latest == r {
			t.latest = t.runs[len(t.runs)-1]
		}
	}
}

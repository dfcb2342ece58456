package timeline

import "slices"

const (
	cycle = 1 << 16 // of sequence numbers
	// shortestTicks is the least RTP time that a packet of any codec covers.
	shortestTicks = 72
	// fastestTickNanos is a tick of the fastest RTP clock, 90 kHz.
	fastestTickNanos = 11111
	// maxJump is the longest step in sequence that is loss where the RTP clock
	// is not known, or stands still (RFC 3550 appendix A.1).
	maxJump = 3000
)

// judge ends the trial of a run. It is late packets and duplicates of an earlier
// run, or goes on from one after a loss or a broken clock, or is new speech.
func (t *Timeline) judge(trial *run) {
	// Its own late packets may have begun trials, and may be what shows it to be new.
	for i := 1; i < len(t.trials); i++ {
		other := t.trials[i]
		c := t.compare(other, trial)
		runsBeside := c.belongs() && c.beside
		if runsBeside && t.reusesNumbers(other) && t.ownerOf(other).earlier == nil {
			t.merge(c)
			i--
		}
	}
	if c, ok := t.predecessorOf(trial); ok && t.ownerOf(trial).duplicates == 0 {
		c.earlier.heard = trial.heard
		c.earlier.heardAt = trial.heardAt
		t.merge(c)
	} else if c := t.ownerOf(trial); c.earlier != nil {
		t.mergeLate(c)
	} else if t.isCorrupt(trial) {
		t.stats.Conflicts++
		t.endTrial(trial, nil)
	} else {
		t.accept(trial)
	}
}

func (t *Timeline) reusesNumbers(trial *run) bool {
	return slices.ContainsFunc(t.runs, func(r *run) bool { return t.compare(trial, r).conflict })
}

// comparison is what the packets of a run on trial are to an earlier run.
type comparison struct {
	trial, earlier *run
	shift          int64 // from the trial's numbers to the earlier run's

	duplicates int
	unverified int // the earlier run has had their numbers, but the content is not at hand
	inside     int // they fill its holes
	outside    int // they lie before its first packet or after its last
	conflict   bool
	startsOver bool // it begins as a transmission does: with a marker, or the first number

	onLine     bool // the trial's numbers and RTP time agree with the earlier run's
	concurrent bool // the earlier run went on after the trial began
	beside     bool // or was flowing until then
}

// belongs reports whether the trial is a part of the earlier run. A sender has
// one voice, so what runs beside a run on the same line is its echo. What
// cannot be compared is dropped on no weaker evidence than that.
func (c comparison) belongs() bool {
	packets := c.trial.queue.len
	mostlyDuplicates := 2*c.duplicates > packets
	isRepeat := c.beside || !c.startsOver || mostlyDuplicates
	switch {
	case c.conflict:
		return false
	case c.duplicates > 0 && isRepeat:
		return true
	case c.concurrent:
		return c.onLine || c.inside == packets
	case !c.onLine || c.unverified > 0:
		return false
	}
	fillsHoles := !c.startsOver && c.inside > 0
	isStraggler := packets == 1 && !c.trial.queue.at(0).marker()
	return c.beside || fillsHoles || isStraggler
}

// outranks reports whether c is a better home for a trial than another.
func (c comparison) outranks(other comparison) bool {
	if c.earlier == nil || other.earlier == nil {
		return c.earlier != nil
	}
	if c.duplicates != other.duplicates {
		return c.duplicates > other.duplicates
	}
	if c.beside != other.beside {
		return c.beside
	}
	return c.earlier.heard > other.earlier.heard
}

// ownerOf finds the run to which a trial belongs. earlier is nil if there is none.
func (t *Timeline) ownerOf(trial *run) (best comparison) {
	for _, r := range t.runs {
		if c := t.compare(trial, r); c.belongs() && c.outranks(best) {
			best = c
		}
	}
	return best
}

func (t *Timeline) compare(trial, r *run) comparison {
	first := trial.queue.at(0)
	seq := r.locate(first)
	c := comparison{trial: trial, earlier: r, shift: seq - first.seq, onLine: t.onLine(r, seq, first)}
	c.startsOver = first.marker() || seq <= r.first
	for i := 0; i < trial.queue.len && !c.conflict; i++ {
		p := trial.queue.at(i)
		switch known := r.lookup(p.seq + c.shift); {
		case p.seq+c.shift < r.first || p.seq+c.shift > r.highest:
			c.outside++
		case known == missing:
			c.inside++
		case known.differs(p.digest):
			c.conflict = true
		case known == p.digest && known.isContent():
			c.duplicates++
		default:
			c.unverified++
		}
	}
	interleaved := r.heard > trial.began && r.began < trial.heard
	followsEcho := r.hasEcho && abs(seq-r.echo) <= maxLate
	c.concurrent = interleaved || followsEcho
	if t.pace.tells(trial.beganAt, r.heardAt) {
		// Times overlap where one capture was appended to another.
		c.concurrent = c.concurrent || trial.beganAt < r.heardAt && trial.heardAt >= r.beganAt
		c.beside = trial.beganAt <= r.heardAt+t.longestWait(r) && trial.heardAt >= r.beganAt-t.longestWait(r)
	} else {
		// Without times, a marker begins new speech unless its packets fit right in.
		fitsIn := c.inside > 0 || seq < r.first && r.first-(trial.highest+c.shift) <= nearStep
		c.beside = trial.began-r.heard <= nearStep && (!first.marker() || fitsIn)
	}
	suits := c.onLine && !c.conflict
	c.beside = c.beside || c.concurrent
	if suits && !c.beside {
		c.beside = t.goesOnInTrial(r, trial)
	}
	return c
}

// goesOnInTrial reports whether a run has gone on, since one trial began, in another that is still open.
func (t *Timeline) goesOnInTrial(r, trial *run) bool {
	return slices.ContainsFunc(t.trials, func(other *run) bool {
		return other != trial && other.heard > trial.began && uint16(other.first-r.highest-1) < nearStep
	})
}

// locate returns the number that a packet would have in the run. In a run of
// over half a cycle, RTP time tells the cycle.
func (r *run) locate(p *packet) int64 {
	seq := r.extend(p.seq)
	numbers := r.highest - r.first
	back := int64(r.timestamp - p.timestamp)
	span := int64(r.timestamp - r.firstTimestamp)
	if numbers < cycle/2 || span == 0 || back > span {
		return seq
	}
	isRecent := seq <= r.highest && r.highest-seq < latestDigests
	if isRecent && r.lookup(seq) == missing {
		return seq
	}
	estimate := r.highest - int64(float64(numbers)*float64(back)/float64(span))
	return estimate + int64(int16(p.seq-estimate))
}

// onLine reports whether a packet's RTP time suits its number in a run.
func (t *Timeline) onLine(r *run, seq int64, p *packet) bool {
	// The first numbers may be those of packets that take no time, such as DTMF.
	spans := func(numbers, ticks int64) bool { return ticks >= max(numbers-nearStep, 0)*shortestTicks }
	sinceFirst := ticksFrom(r.firstTimestamp, p.timestamp)
	toHighest := ticksFrom(p.timestamp, r.timestamp)
	switch {
	case seq < r.first:
		return r.first-seq <= latestDigests && spans(r.first-seq, -sinceFirst) && -sinceFirst <= nearTicks
	case seq > r.highest:
		tooSoon := t.pace.tells(r.arrival, p.arrival) && -toHighest*t.tickNanos-(p.arrival-r.arrival) > agreement
		isNear := seq-r.highest <= latestDigests && -toHighest <= nearTicks
		return isNear && spans(seq-r.highest, -toHighest) && !tooSoon
	}
	return spans(seq-r.first, sinceFirst) && spans(r.highest-seq, toHighest)
}

// predecessorOf finds the run that a trial goes on from: one after which no other
// has begun, and from which a clock accounts for the missing numbers.
func (t *Timeline) predecessorOf(trial *run) (c comparison, ok bool) {
	first := trial.queue.at(0)
	newest := t.runs[len(t.runs)-1]
	for _, r := range slices.Backward(t.runs) {
		if r.heard < newest.began {
			continue
		}
		if step := t.stepFrom(r, first); step > 0 {
			return comparison{trial: trial, earlier: r, shift: r.highest + step - first.seq}, true
		}
	}
	return c, false
}

// stepFrom returns how many numbers lie from a run to a packet that goes on
// from it, however many cycles that is, or 0 if the packet does not.
func (t *Timeline) stepFrom(r *run, p *packet) int64 {
	step := int64(uint16(p.seq - r.highest))
	ticks := ticksFrom(r.timestamp, p.timestamp)
	tick := int64(fastestTickNanos)
	shortest := int64(shortestTicks)
	if p.format != 0 {
		c := t.formats[p.format-1].codec
		tick = tickNanos(c)
		shortest = int64(c.SlotTicks) * 9 / 10
	}
	timed := t.pace.tells(r.arrival, p.arrival)
	elapsed := p.arrival - r.arrival
	possible := ticks > 0 && (!timed || ticks*tick-elapsed <= tolerance)
	if possible && r.stepTicks > 0 && !p.marker() {
		// Without pauses, RTP time tells the number of packets.
		packets := int64(float64(ticks) * float64(r.steps) / float64(r.stepTicks))
		whole := packets + int64(int16(step-packets))
		off := abs(whole - packets)
		agrees := off <= 1 || step != 1 && off <= packets/50
		if whole >= cycle && agrees {
			return whole
		}
	}
	standsStill := ticks == 0 && !p.marker()
	hadTime := !timed || elapsed >= step*shortest*tick
	switch {
	case step <= nearStep, step <= maxJump && (p.format == 0 || !r.hasFrames):
		return step
	case p.marker() && step > maxLate: // a transmission with numbers of its own
		return 0
	case possible && ticks >= (step-nearStep)*shortest:
		return step
	case standsStill && step <= maxJump && hadTime:
		return step
	}
	return 0
}

// isCorrupt reports whether a trial is one packet that claims the number and the
// time of another in the middle of a run. No slot is free for its frames, and to
// make one would move every frame after it.
func (t *Timeline) isCorrupt(trial *run) bool {
	if trial.queue.len > 1 || !trial.behind {
		return false
	}
	return slices.ContainsFunc(t.runs, func(r *run) bool {
		c := t.compare(trial, r)
		return c.conflict && r.heard > trial.began && r.began < trial.began
	})
}

// canWait reports whether a trial that is due should go on. It would be taken
// for duplicates so far, but may only be the tone that opens each transmission.
func (t *Timeline) canWait(trial *run, arrivedBy int64) bool {
	if trial.heardAt <= arrivedBy {
		return false
	}
	c := t.ownerOf(trial)
	return c.earlier != nil && !c.concurrent && c.duplicates > 0
}

// takeLatePackets ends the trials that hold late packets of a run, before their
// places are written.
func (t *Timeline) takeLatePackets(r *run) {
	for i := 0; i < len(t.trials); i++ {
		trial := t.trials[i]
		c := t.compare(trial, r)
		hasLatePackets := c.inside+c.outside > 0 && c.belongs()
		isReplay := !c.beside && c.duplicates > 0
		if !hasLatePackets || isReplay || t.ownerOf(trial).earlier != r {
			continue
		}
		// What only goes on from the run has its whole trial.
		if trial.first+c.shift <= r.highest || r.heard < t.runs[len(t.runs)-1].began {
			t.mergeLate(c)
			i--
		}
	}
}

func (t *Timeline) mergeLate(c comparison) {
	r := c.earlier
	highest := c.trial.highest + c.shift
	if r.released && r != t.writing && r.queue.len == 0 { // later speech has been written after it
		r.next = max(r.next, highest+1)
	}
	if c.duplicates+c.unverified >= nearStep || r.hasEcho && abs(highest-r.echo) <= maxLate {
		r.echo = highest
		r.hasEcho = true
	}
	t.merge(c)
}

func (t *Timeline) merge(c comparison) {
	r := c.earlier
	if c.trial.highest+c.shift > r.highest && c.trial.queue.len > 1 && c.trial.heard > r.heard {
		r.heard = c.trial.heard
		r.heardAt = c.trial.heardAt
	}
	for p := range c.trial.queue.all() {
		p.seq += c.shift
		if c.trial.inOrder && c.trial.queue.len <= maxStrays {
			p.flags |= flagInOrder
		}
		t.admit(r, p)
	}
	t.endTrial(c.trial, r)
}

// endTrial drops a trial whose packets have gone to the run target, which may be nil.
func (t *Timeline) endTrial(trial, target *run) {
	t.trials = slices.DeleteFunc(t.trials, func(r *run) bool { return r == trial })
	if t.latest != trial {
		return
	}
	t.latest = target
	if target == nil {
		t.latest = t.runs[len(t.runs)-1]
	}
}

// accept makes a trial speech of its own.
func (t *Timeline) accept(r *run) {
	t.endTrial(r, r)
	t.runs = append(t.runs, r)
	r.onTrial = false
	t.stats.Restarts++
	held := r.queue
	r.queue.len = 0
	for p := range held.all() { // in place: it never writes beyond what it has read
		t.enqueue(r, p)
	}
	if r.queue.len == 0 {
		r.queue = queue{}
	}
	t.forgetRuns()
}

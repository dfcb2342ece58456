package convert

import "time"

const (
	// maxJump is the longest step in sequence that is loss without question.
	maxJump = 3000
	// restartDistance parts the extended numbers before and after a restart.
	// No step within one numbering comes near it.
	restartDistance = 1 << 18
	// maxOvertaken is how many packets from before a restart may follow it.
	maxOvertaken = 100
	// nearTicks is a distance in RTP time, about 16 s at 8 kHz, within which
	// two timestamps are taken to come from one clock.
	nearTicks = 1 << 17

	// The clock of a stream whose codec is not known is taken to be within these.
	fastestClock  = 90000
	shortestTicks = 80
)

// sequencer gives packets their extended sequence numbers. It tells loss,
// copies and late packets from a sender that has begun to count anew.
type sequencer struct {
	now     numbering
	former  numbering // from before the last restart, while its packets may still come
	minStep int64     // the least RTP time seen between two packets in a row

	suspects []suspect
}

// sequence counts a packet and, unless it is dropped, puts it in the window.
func (t *Timeline) sequence(p *Packet) {
	o, print := &t.order, fingerprintOf(p)
	if o.now.history == nil {
		t.restart(p, print)
		return
	}
	step := int64(p.Sequence - uint16(o.now.highest))
	ticks := int64(int32(p.Timestamp - o.now.highestTS))
	forward := step >= 1 && step <= maxJump
	if forward && len(o.suspects) > 0 {
		t.settleSuspects()
		t.sequence(p)
		return
	}
	if forward && (ticks >= 0 || !t.takeFormer(p, print)) {
		if step == 1 && ticks > 0 && !p.Marker && (ticks < o.minStep || o.minStep == 0) {
			o.minStep = ticks
		}
		t.accept(&o.now, o.now.highest+step, p, print)
	} else if !forward {
		t.sequenceStray(p, print, step, ticks)
	}
}

// sequenceStray handles a packet that does not simply continue the stream.
// step and ticks are its distance from the highest so far.
func (t *Timeline) sequenceStray(p *Packet, print fingerprint, step, ticks int64) {
	o := &t.order
	seq := o.now.extend(p.Sequence)
	seen, known := o.now.seen(seq)
	empty := known && seen == 0
	before := int64(int32(o.now.firstTS - p.Timestamp))
	early := seq < o.now.first && before >= 0 && before <= nearTicks+(o.now.first-seq)*max(o.minStep, shortestTicks)*8
	back := (o.now.highest - seq) * o.packetTicks(p)
	accounted := step > maxJump && o.accountsFor(p, step, ticks) // then ticks is above 0, and p is no suspect
	switch {
	case seen.matches(print):
		t.suspect(p, seq, isCopy)
	case empty && seq >= o.now.first && t.window.open(seq):
		t.accept(&o.now, seq, p, print)
	case t.takeFormer(p, print):
	case empty && early && t.window.open(seq):
		t.accept(&o.now, seq, p, print)
	case accounted && len(o.suspects) == 0:
		t.accept(&o.now, o.now.highest+step, p, print)
	case empty && (early || seq >= o.now.first && ticks <= 0),
		!known && back > 0 && -ticks >= back && -ticks <= back*100:
		t.suspect(p, seq, isLate)
	case known && !empty && ticks <= 0:
		t.suspect(p, seq, isConflict)
	case len(o.suspects) > 0: // settling them may change what p is
		t.settleSuspects()
		t.sequence(p)
	default:
		t.restart(p, print)
	}
}

// packetTicks returns the least RTP time that one packet can be expected to cover.
func (o *sequencer) packetTicks(p *Packet) int64 {
	ticks := int64(shortestTicks)
	if p.Format != nil {
		ticks = int64(p.Format.codec.SlotTicks)
	}
	return max(ticks, o.minStep) * 9 / 10
}

// accountsFor reports whether enough time has passed for step packets, by the
// RTP clock, and whether the arrival clock bears that out.
func (o *sequencer) accountsFor(p *Packet, step, ticks int64) bool {
	rate := int64(fastestClock)
	if p.Format != nil {
		rate = int64(p.Format.codec.ClockRate)
	}
	unclocked := p.Arrival == 0 || o.now.arrival == 0
	return ticks >= step*o.packetTicks(p) &&
		(unclocked || ticks*int64(time.Second)/rate <= p.Arrival-o.now.arrival+clockTolerance)
}

// takeFormer takes a packet from before the last restart, if p is one.
func (t *Timeline) takeFormer(p *Packet, print fingerprint) bool {
	o := &t.order
	if o.former.history == nil {
		return false
	}
	seq := o.former.extend(p.Sequence)
	seen, known := o.former.seen(seq)
	if seen.matches(print) && len(o.suspects) == 0 {
		t.stats.Duplicates++
		return true
	}
	sinceFormer := int32(p.Timestamp - o.former.highestTS)
	sinceRestart := int32(p.Timestamp - o.now.firstTS)
	precedes := sinceRestart < 0 && sinceRestart > -nearTicks ||
		(sinceRestart <= -nearTicks || sinceRestart >= nearTicks) && o.now.highest > o.now.first
	hole := known && seen == 0 && seq >= o.former.first && sinceFormer <= 0
	tail := seq > o.former.highest && seq <= o.former.highest+maxOvertaken && sinceFormer >= 0 && sinceFormer < nearTicks && precedes
	if !hole && !tail || !t.window.open(seq) {
		return false
	}
	t.accept(&o.former, seq, p, print)
	return true
}

// restart begins a numbering with p.
func (t *Timeline) restart(p *Packet, print fingerprint) {
	o := &t.order
	if o.now.history != nil {
		t.stats.Restarts++
	}
	seq := (o.now.highest+2*restartDistance)&^0xffff | int64(p.Sequence)
	o.former, o.now = o.now, newNumbering(seq, p)
	t.accept(&o.now, seq, p, print)
}

func (t *Timeline) accept(n *numbering, seq int64, p *Packet, print fingerprint) {
	if p.Format != t.format {
		t.format, t.formatNumber = p.Format, t.formatIndex(p.Format)
	}
	t.stats.Packets++
	var flags uint8
	if seq <= t.order.now.highest {
		if !t.window.open(seq) { // formatIndex had to drain the window
			t.stats.TooLate++
			return
		}
		flags |= flagLate
		t.stats.Reordered++
	}
	if p.Marker {
		flags |= flagMarker
	}
	payload := p.Payload
	if p.Damaged || len(payload) > maxHeldSize {
		flags, payload = flags|flagDamaged, nil
	} else if p.Format == nil {
		payload = nil
	}
	n.record(seq, p, print)
	h := t.window.insert(seq, flags&flagLate != 0, payload)
	h.arrival, h.timestamp, h.format, h.flags = p.Arrival, p.Timestamp, t.formatNumber, flags
}

// shrink frees what an idle stream does not need.
func (o *sequencer) shrink() {
	o.former, o.suspects = numbering{}, nil
	if len(o.now.history) > minHistory {
		o.now.resize(minHistory)
	}
}

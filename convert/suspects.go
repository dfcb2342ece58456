package convert

import (
	"slices"
	"time"
)

// The verdict on a packet that lies behind the stream, unless it turns out to
// be the start of a new numbering.
type verdict uint8

const (
	isCopy verdict = iota
	isLate
	isConflict
)

// suspect is a packet that lies behind the stream. One alone is dropped. A run
// of them may be a sender that starts over with numbers it has used, as some
// do on every push-to-talk, so they are kept until the run ends.
type suspect struct {
	Packet
	seq     int64
	verdict verdict
}

const (
	maxSuspects = 64
	longRun     = 8
	// A pause before a run, or a run that lasts, speaks for a restart: late
	// packets and copies come among the others, or in a burst.
	restartPause = int64(200 * time.Millisecond)
	lastingRun   = int64(500 * time.Millisecond)
)

func (t *Timeline) suspect(p *Packet, seq int64, v verdict) {
	o := &t.order
	s := suspect{*p, seq, v}
	pause := p.Arrival - o.now.arrival
	replayed := pause < -lastingRun && v != isConflict // one capture appended to another
	if replayed || v == isCopy && len(o.suspects) == 0 && (pause < restartPause || seq == o.now.highest) {
		t.drop(&s)
		return
	}
	s.Payload = slices.Clone(p.Payload)
	if o.suspects = append(o.suspects, s); len(o.suspects) == maxSuspects {
		t.settleSuspects()
	}
}

func (t *Timeline) expireSuspects(arrivedBy int64) {
	if s := t.order.suspects; len(s) > 0 && s[0].Arrival <= arrivedBy &&
		(s[len(s)-1].Arrival <= arrivedBy || s[len(s)-1].Arrival-s[0].Arrival >= lastingRun) {
		t.settleSuspects()
	}
}

// settleSuspects leaves no suspect. After a restart, some of a run may be
// suspects again, but always fewer.
func (t *Timeline) settleSuspects() {
	for len(t.order.suspects) > 0 {
		run := t.order.suspects
		t.order.suspects = nil
		t.settleRun(run)
	}
}

// settleRun takes a run of suspects as a restart, or drops them.
func (t *Timeline) settleRun(run []suspect) {
	var count [isConflict + 1]int
	for _, s := range run {
		count[s.verdict]++
	}
	paused := run[0].Arrival-t.order.now.arrival >= restartPause
	lasted := run[len(run)-1].Arrival-run[0].Arrival >= lastingRun
	if count[isConflict] >= longRun || count[isConflict] >= 2 && paused || count[isLate] >= longRun && lasted {
		t.restart(&run[0].Packet, fingerprintOf(&run[0].Packet))
		t.order.former = numbering{}
		for i := range run[1:] {
			t.sequence(&run[1+i].Packet)
		}
		return
	}
	for i := range run {
		t.drop(&run[i])
	}
}

func (t *Timeline) drop(s *suspect) {
	now, print := &t.order.now, fingerprintOf(&s.Packet)
	switch seen, known := now.seen(s.seq); {
	case s.verdict == isConflict:
		t.stats.Conflicts++
	case s.verdict == isCopy, seen.matches(print), !known && s.seq >= now.first && s.seq < t.window.next && t.stats.Lost == 0: // nothing back there is missing
		t.stats.Duplicates++
	case known && seen != 0: // an earlier packet of the run has taken the number
		t.stats.Conflicts++
	default:
		t.stats.Packets++
		t.stats.TooLate++
		if known && s.seq >= now.first {
			t.stats.Lost--
			now.record(s.seq, &s.Packet, print)
		}
	}
}

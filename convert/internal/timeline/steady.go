package timeline

// This file has short cuts for the packets that simply follow the one before,
// which are nearly all. They do what Add and release would do with such a packet,
// and a test holds them equal to those.

// Following is a packet that has the next sequence number after the last one, and
// its format. It is whole and has no marker.
type Following = struct {
	Arrival   int64
	Timestamp uint32
	Payload   []byte
}

// AddFollowing is Add for each of some packets.
func (t *Timeline) AddFollowing(packets []Following) error {
	for len(packets) > 0 {
		if packets = packets[t.addSteady(packets):]; len(packets) > 0 {
			p := Packet{Sequence: t.lastSequence + 1, Timestamp: packets[0].Timestamp, Arrival: packets[0].Arrival, Payload: packets[0].Payload}
			if t.lastHadFormat {
				p.Format = t.format
			}
			t.Add(&p)
			packets = packets[1:]
		}
	}
	return t.placer.err
}

// addSteady takes packets as long as each continues the latest run by all its
// witnesses, with nothing on trial. It returns how many it took.
func (t *Timeline) addSteady(packets []Following) int {
	r, frames := t.latest, t.lastHadFormat
	if r == nil || len(t.trials) > 0 || uint16(r.highest) != t.lastSequence || r.hasFrames != frames ||
		len(r.holes) >= 2*keptHoles || t.pace.last <= 0 || r.arrival <= 0 {
		return 0
	}
	if r.opening == nil {
		packets = packets[:min(int64(len(packets)), max(int64(len(r.recent))-(r.highest+1-r.first), 0))]
	}
	for i := range packets {
		p := &packets[i]
		ticks := ticksFrom(r.timestamp, p.Timestamp)
		if uint64(ticks) > nearTicks || p.Arrival <= 0 {
			return i
		}
		var content []byte
		if frames {
			lag := p.Arrival - r.arrival - ticks*t.tickNanos
			if content = p.Payload; abs(lag) > agreement || t.pace.moved <= 0 || len(content) > maxPayload || r.queue.len == len(r.queue.ring) {
				return i
			}
		}
		seq, d := r.highest+1, digestOfContent(p.Timestamp, content)
		t.pace.moved += min(abs(p.Arrival-t.pace.last), longestPace) - minPace
		t.pace.last, t.lastSequence, t.arrivals = p.Arrival, uint16(seq), t.arrivals+1
		r.heard, r.heardAt, r.arrival, r.timestamp = t.arrivals, p.Arrival, p.Arrival, p.Timestamp
		r.stepTicks, r.steps, r.highest, *r.inRing(seq) = r.stepTicks+ticks, r.steps+1, seq, d
		if !frames {
			t.stats.Other++
			continue
		}
		offset := t.hold(content)
		held := r.queue.at(r.queue.len)
		held.seq, held.arrival, held.timestamp, held.digest = seq, p.Arrival, p.Timestamp, d
		held.offset, held.size, held.format, held.flags = offset, uint16(len(content)), t.formatIndex, 0
		r.queue.len++
		for t.waiting++; t.waiting > t.window; {
			t.releaseSteady()
		}
	}
	return len(packets)
}

// releaseSteady is release, with a short cut for a packet of one frame that lies
// just after the last and has come on time.
func (t *Timeline) releaseSteady() {
	r, pl := t.writing, &t.placer
	if r == nil || r.queue.len != t.waiting || r.queue.len < 2 || len(t.trials) > 0 {
		t.release()
		return
	}
	p, last := r.queue.at(0), &pl.last
	step := last.slots * pl.slotTicks
	due := last.due + step*pl.tickNanos
	if p.seq != r.next || p.flags != 0 || !pl.steady || p.timestamp-last.timestamp != uint32(step) || abs(p.arrival-due) > agreement || p.arrival <= 0 {
		t.release()
		return
	}
	r.queue.pop()
	t.waiting--
	r.next++
	f, span := &t.formats[p.format-1], 0
	if n := r.queue.at(0); n.seq == r.next && n.flags == 0 && n.format == p.format {
		span = int(ticksFrom(p.timestamp, n.timestamp))
	} else {
		span = spanOf(p, &r.queue)
	}
	u := &t.unpacked
	err := f.unpacker.Unpack(u, t.payloads.of(p), span)
	if err != nil || len(u.Frames) != 1 || u.Interleave != 0 || f.codec != pl.codec || pl.missing != 0 ||
		u.MayRepeat || int64(f.codec.Slots(u.Frames[0].Type)) != last.slots || pl.next+last.slots > pl.maxSlots {
		t.settle(p, f, err, r)
		return
	}
	last.timestamp, last.ticks, last.slot, last.group = p.timestamp, last.ticks+step, pl.next, p.seq
	last.due, last.arrival = min(p.arrival, due+step*pl.tickNanos/driftShare), p.arrival
	pl.placed++
	if pl.err = pl.opts.Frames.WriteFrame(u.Frames[0]); pl.err != nil {
		pl.steady = false
	}
	pl.next += last.slots
}

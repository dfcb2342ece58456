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
		packets = packets[t.addSteady(packets):]
		if len(packets) == 0 {
			break
		}
		next := &packets[0]
		p := Packet{Sequence: t.lastSequence + 1, Timestamp: next.Timestamp, Arrival: next.Arrival, Payload: next.Payload}
		if t.lastHadFormat {
			p.Format = t.format
		}
		t.Add(&p)
		packets = packets[1:]
	}
	return t.placer.err
}

// isSteady reports whether the last packet is the highest of the latest run, and
// nothing is left to be judged or forgotten.
func (t *Timeline) isSteady() bool {
	r := t.latest
	if r == nil || len(t.trials) > 0 || len(r.holes) >= 2*keptHoles {
		return false
	}
	endsRun := uint16(r.highest) == t.lastSequence && r.hasFrames == t.lastHadFormat
	return endsRun && t.pace.last > 0 && r.arrival > 0
}

// addSteady takes packets as long as each continues the latest run by all its
// witnesses, with nothing on trial. It returns how many it took.
func (t *Timeline) addSteady(packets []Following) int {
	if !t.isSteady() {
		return 0
	}
	r := t.latest
	frames := t.lastHadFormat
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
			content = p.Payload
			onTime := abs(lag) <= agreement && t.pace.moved > 0
			hasRoom := len(content) <= maxPayload && r.queue.len < len(r.queue.ring)
			if !onTime || !hasRoom {
				return i
			}
		}
		seq := r.highest + 1
		d := digestOfContent(p.Timestamp, content)
		t.pace.moved += min(abs(p.Arrival-t.pace.last), longestPace) - minPace
		t.pace.last = p.Arrival
		t.lastSequence = uint16(seq)
		t.arrivals++
		r.heard = t.arrivals
		r.heardAt = p.Arrival
		r.arrival = p.Arrival
		r.timestamp = p.Timestamp
		r.stepTicks += ticks
		r.steps++
		r.highest = seq
		*r.inRing(seq) = d
		if !frames {
			t.stats.Other++
			continue
		}
		offset := t.hold(content)
		held := r.queue.at(r.queue.len)
		held.seq = seq
		held.arrival = p.Arrival
		held.timestamp = p.Timestamp
		held.digest = d
		held.offset = offset
		held.size = uint16(len(content))
		held.format = t.formatIndex
		held.flags = 0
		r.queue.len++
		t.waiting++
		for t.waiting > t.window {
			t.releaseSteady()
		}
	}
	return len(packets)
}

// releaseSteady is release, with a short cut for a packet of one frame that lies
// just after the last and has come on time.
func (t *Timeline) releaseSteady() {
	r := t.writing
	pl := &t.placer
	isOnlyRun := r != nil && r.queue.len == t.waiting && len(t.trials) == 0
	if !isOnlyRun || r.queue.len < 2 {
		t.release()
		return
	}
	p := r.queue.at(0)
	last := &pl.last
	step := last.slots * pl.slotTicks
	due := last.due + step*pl.tickNanos
	follows := p.seq == r.next && p.flags == 0 && p.timestamp-last.timestamp == uint32(step)
	onTime := p.arrival > 0 && abs(p.arrival-due) <= agreement
	if !pl.steady || !follows || !onTime {
		t.release()
		return
	}
	r.queue.pop()
	t.waiting--
	r.next++
	f := &t.formats[p.format-1]
	var span int
	if n := r.queue.at(0); n.seq == r.next && n.flags == 0 && n.format == p.format {
		span = int(ticksFrom(p.timestamp, n.timestamp))
	} else {
		span = spanOf(p, &r.queue)
	}
	u := &t.unpacked
	err := f.unpacker.Unpack(u, t.payloads.of(p), span)
	isOneFrame := err == nil && len(u.Frames) == 1 && u.Interleave == 0
	isLikeLast := isOneFrame && f.codec == pl.codec && int64(f.codec.Slots(u.Frames[0].Type)) == last.slots
	fitsNext := pl.missing == 0 && pl.next+last.slots <= pl.maxSlots
	if !isLikeLast || !fitsNext || u.MayRepeat {
		t.settle(p, f, err, r)
		return
	}
	last.timestamp = p.timestamp
	last.ticks += step
	last.slot = pl.next
	last.group = p.seq
	last.due = min(p.arrival, due+step*pl.tickNanos/driftShare)
	last.arrival = p.arrival
	pl.placed++
	pl.err = pl.opts.Frames.WriteFrame(u.Frames[0])
	if pl.err != nil {
		pl.steady = false
	}
	pl.next += last.slots
}

package timeline

func (t *Timeline) releaseAll() {
	for len(t.trials) > 0 {
		t.judge(t.trials[0])
	}
	for t.waiting > 0 {
		t.releaseSteady()
	}
}

// releaseThrough releases a run's packets up to a number, and all that go before them.
func (t *Timeline) releaseThrough(r *run, seq int64) {
	for r.queue.len > 0 && r.queue.at(0).seq <= seq {
		t.releaseSteady()
	}
}

// release passes the packet that is next in time to the placer.
func (t *Timeline) release() {
	r := t.nextRun()
	if len(t.trials) > 0 && (r != t.writing || r.queue.at(0).seq != r.next) {
		if t.writing != nil && t.writing != r {
			t.takeLatePackets(t.writing)
		}
		t.takeLatePackets(r)
		r = t.nextRun()
	}
	if r != t.writing {
		t.turnTo(r)
	}
	p := r.queue.pop()
	t.waiting--
	if r.released && p.seq != r.next {
		missing := r.missingIn(r.next, p.seq)
		t.placer.missing += missing
		t.givenUp += missing
	}
	r.released = true
	r.next = p.seq + 1
	if p.flags&flagDamaged != 0 {
		t.stats.Damaged++
		t.placer.missing++
		return
	}
	f := &t.formats[p.format-1]
	t.settle(p, f, f.unpacker.Unpack(&t.unpacked, t.payloads.of(p), spanOf(p, &r.queue)), r)
}

// settle takes a packet that has been unpacked.
func (t *Timeline) settle(p *packet, f *boundFormat, err error, r *run) {
	switch {
	case err != nil:
		t.stats.Invalid++
		t.placer.missing++
	case len(t.unpacked.Frames)+len(t.unpacked.Samples) == 0:
		t.stats.Other++
	case t.unpacked.MayRepeat:
		t.placeOnce(p, f, &r.queue)
	default:
		t.placer.place(p, f, &t.unpacked, &r.queue)
	}
}

func (t *Timeline) turnTo(r *run) {
	if last := t.writing; last != nil {
		if last.queue.len == 0 && last != t.latest {
			last.queue = queue{}
		}
		if !r.released {
			t.placer.warn("the sequence numbers restart; that is not counted as loss")
		}
	}
	t.writing = r
	t.placer.newRun = true
	t.placer.steady = false
}

// nextRun returns the run whose first waiting packet is next in time.
func (t *Timeline) nextRun() (next *run) {
	if t.writing != nil && t.writing.queue.len == t.waiting {
		return t.writing
	}
	for _, r := range t.runs {
		if r.queue.len > 0 && (next == nil || t.goesBefore(r, next)) {
			next = r
		}
	}
	return next
}

// goesBefore reports whether r has a packet to be written before the next one of
// a run that began earlier. That takes runs that overlap. A talkspurt that is
// being written goes on, unless the other run has a packet for a gap in it.
func (t *Timeline) goesBefore(r, earlier *run) bool {
	switch {
	case earlier.heard < r.began:
		return false
	case earlier == t.writing && t.placer.goesOn(earlier.queue.at(0)):
		return t.placer.liesBefore(r.queue.at(0), earlier.queue.at(0))
	case r == t.writing && t.placer.goesOn(r.queue.at(0)):
		return !t.placer.liesBefore(earlier.queue.at(0), r.queue.at(0))
	}
	return firstArrival(&r.queue) < firstArrival(&earlier.queue)
}

// firstArrival passes over the packets that were overtaken.
func firstArrival(q *queue) int64 {
	i := 0
	for i+1 < q.len && q.at(i).late() {
		i++
	}
	return q.at(i).arrival
}

// spanOf returns the RTP time from a packet to the next, as [store.Unpacker] defines it.
func spanOf(p *packet, following *queue) int {
	step := func(from, to *packet) int64 {
		if to.marker() || to.format != from.format {
			return 0
		}
		return ticksFrom(from.timestamp, to.timestamp) / (to.seq - from.seq)
	}
	if following.len == 0 {
		return 0
	}
	n := following.at(0)
	if n.seq == p.seq+1 {
		if n.marker() || n.format != p.format {
			return 0
		}
		return int(ticksFrom(p.timestamp, n.timestamp))
	}
	// Across a loss, it takes packets of one size that keep one pace.
	if across := step(p, n); n.size == p.size && following.len > 1 && step(n, following.at(1)) == across {
		return int(across)
	}
	return 0
}

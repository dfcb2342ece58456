package timeline

import (
	"fmt"
	"time"

	"github.com/vocfile/vocfile/store"
)

// placer gives the frames of packets, which come in order, their slots, and
// writes every slot in turn. For a sampled codec its slot is a single tick, and
// a framer makes the codec's slots of those.
type placer struct {
	codec                *store.Codec
	slotTicks, tickNanos int64
	maxGap, maxSlots     int64

	first     Edges
	last      position
	steady    bool  // a packet that lies just after the last may take the short cut
	newRun    bool  // the next packet is of another run than the last
	remainder int64 // nanoseconds; see locateByArrival
	next      int64 // the first slot not written
	placed    int64 // packets
	missing   int64 // packets lost or unusable since the last one placed
	longest   int64 // slots in the longest packet so far
	widest    int64 // and from its first frame to the next group
	erasable  int64 // slots that missing packets may still account for

	pending *pendingFrames // interleaved frames beyond next
	waiting int            // how many
	sealed  bool           // the last interleave group was written unfinished

	framer      framer
	overlaps    int // packets in a row that have begun before the last one ended
	saidOverlap bool

	pausing bool // the slots being written are ones in which nothing was sent
	general bool // no short cut is taken, for the test that compares them
	err     error
	pace    *pace
	stats   *Stats
	opts    Options
}

func (p *placer) place(h *packet, f *boundFormat, payload *store.Payload, following *queue) {
	index := int64(payload.Index)
	p.steady = false
	if p.sealed && f.codec == p.codec && p.inLastGroup(h, index) {
		p.stats.TooLate++
		p.missing++ // its slots after the last one written are no pause
		return
	}
	var slot int64
	slots := int64(len(payload.Samples))
	if p.err == nil && f.codec != p.codec {
		p.begin(h, f, following)
	} else if p.err == nil {
		slot = p.locate(h, payload, following)
	}
	p.placed++
	if p.err != nil {
		return
	}
	for _, frame := range payload.Frames {
		slots += int64(p.codec.Slots(frame.Type))
	}
	p.longest = max(p.longest, slots)
	p.widest = max(p.widest, slots*int64(payload.Interleave+1))
	p.erasable += p.missing * p.longest
	if slot > p.next {
		slot = p.fill(slot, h.marker())
	}
	if index == 0 {
		p.erasable = 0
	}
	p.missing = 0
	p.newRun = false
	p.sealed = false
	p.last.slot = slot
	p.last.slots = slots
	p.last.index = index
	p.last.group = h.seq - index
	if p.next+slots > p.maxSlots {
		p.tooLong()
	}
	if p.codec.Sampled {
		p.writeSamples(payload.Samples)
		return
	}
	if payload.Interleave > 0 || p.waiting > 0 {
		p.scatter(payload)
		return
	}
	for i := 0; i < len(payload.Frames) && p.err == nil; i++ {
		p.err = p.opts.Frames.WriteFrame(payload.Frames[i])
	}
	p.next += slots
	p.steady = p.err == nil && !payload.MayRepeat && p.allowsShortCut()
}

// inLastGroup reports whether a packet, by its index, is a further one of the last interleave group.
func (p *placer) inLastGroup(h *packet, index int64) bool {
	return index > 0 && !p.newRun && h.seq-index == p.last.group
}

// allowsShortCut reports whether the last packet lies where its timestamp says, under clocks that both run.
func (p *placer) allowsShortCut() bool {
	last := &p.last
	if p.general || last.stood != 0 || last.due <= 0 {
		return false
	}
	return last.slot+last.slots == p.next && p.slotAt(last.ticks) == last.slot
}

// begin starts a recording whose origin is the packet h.
func (p *placer) begin(h *packet, f *boundFormat, following *queue) {
	p.flush()
	arrival := h.arrival
	p.tickNanos = tickNanos(f.codec)
	if h.late() && p.pace.tells(arrival, arrival) {
		arrival, _ = p.earliest(h, following)
	}
	if p.err == nil {
		p.err = p.opts.Begin(f.Format, max(arrival, 0)) // which may ask where the last recording ended
	}
	p.codec = f.codec
	p.slotTicks = int64(f.codec.SlotTicks)
	if f.codec.Sampled {
		p.slotTicks = 1
	}
	slot := p.duration(1)
	p.maxGap = int64(p.opts.MaxGap / slot)
	p.maxSlots = int64(p.opts.MaxDuration / slot)
	p.first = Edges{FirstSequence: uint16(h.seq), Start: h.timestamp}
	p.last = position{timestamp: h.timestamp, arrival: arrival, due: arrival}
	p.next = 0
	p.missing = 0
	p.longest = 0
	p.widest = 0
	p.erasable = 0
	p.remainder = 0
}

func (p *placer) duration(slots int64) time.Duration {
	return time.Duration(slots * p.slotTicks * tickNanos(p.codec))
}

// flush writes all frames that wait for others.
func (p *placer) flush() {
	p.seal()
	if p.framer.filled > 0 {
		p.repeat(store.Silence, int64(p.codec.SlotTicks-p.framer.filled))
	}
}

// fill writes the slots before a packet's first, and returns that slot, which
// is earlier if the gap had to be cut.
func (p *placer) fill(slot int64, marker bool) int64 {
	for p.next < slot && p.waiting > 0 {
		p.writePending()
	}
	gap := slot - p.next
	if gap > p.maxGap {
		p.stats.CutGaps++
		p.warn(fmt.Sprintf("a gap of %v is cut to %v", p.duration(gap), p.duration(p.maxGap)))
		p.last.ticks -= (gap - p.maxGap) * p.slotTicks
		slot = p.next + p.maxGap
		gap = p.maxGap
	}
	if gap <= 0 {
		return slot
	}
	if slot > p.maxSlots {
		p.tooLong()
	}
	lost := min(gap, max(p.erasable, 0))
	p.erasable -= lost
	if !p.codec.Sampled { // whose slots are counted when they are whole
		p.stats.Silence += gap - lost
	}
	if marker { // the loss ended the last talkspurt, since this packet begins the next
		p.repeat(store.Erasure, lost)
		lost = 0
	}
	p.pausing = true
	p.repeat(p.codec.Unsent, slot-p.next-lost)
	p.pausing = false
	p.repeat(store.Erasure, lost)
	return slot
}

func (p *placer) repeat(t store.FrameType, n int64) {
	if p.codec.Sampled {
		p.skipSamples(t, n)
		return
	}
	for i := int64(0); i < n && p.err == nil; i++ {
		p.err = p.opts.Frames.WriteFrame(store.Frame{Type: t})
	}
	p.next += n
}

func (p *placer) tooLong() {
	if p.err == nil {
		p.err = fmt.Errorf("%w: over %v", ErrTooLong, p.opts.MaxDuration)
	}
}

func (p *placer) warn(message string) {
	if p.opts.Warn != nil && p.codec != nil && p.err == nil {
		p.opts.Warn(p.duration(p.next), message)
	}
}

// Writing describes the frame that is being written. The package convert documents the results.
func (t *Timeline) Writing() (slot, arrival int64, pause bool) {
	p := &t.placer
	slot = p.last.slot
	if p.codec != nil && p.codec.Sampled {
		slot /= int64(p.codec.SlotTicks)
	}
	return slot, p.last.arrival, p.pausing
}

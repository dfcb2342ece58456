package convert

import (
	"fmt"
	"time"

	"github.com/vocfile/vocfile/store"
)

// clockTolerance is how far a step in RTP time may differ from the arrival
// clock, in nanoseconds, before the RTP clock is taken to be broken.
const clockTolerance = int64(10 * time.Second)

// placer gives the frames of packets, which come in sequence order, their
// slots, and writes every slot in turn.
type placer struct {
	sink  Sink
	opts  TimelineOptions
	stats *Stats
	err   error

	codec            *store.Codec
	tickNanos        int64
	maxGap, maxSlots int64

	// The last packet placed.
	timestamp uint32
	ticks     int64 // since the origin
	arrival   int64
	group     int64 // sequence number of the first packet of its interleave group
	groupSlot int64

	next    int64 // the first slot not written
	missing int64 // packets lost or unusable since the last one placed
	longest int64 // slots in the longest packet so far
	owed    int64 // slots that missing packets may still account for

	pending *pendingFrames // interleaved frames beyond next
	waiting int            // how many
	sealed  int64          // an interleave group that was written unfinished
}

func (p *placer) place(h *held, f *Format, payload *store.Payload, w *window) {
	if p.err != nil {
		return
	}
	group := h.seq - int64(payload.Index)
	var slot int64
	if f.codec != p.codec {
		p.begin(h, f, w)
	} else if group == p.sealed && payload.Index > 0 {
		p.stats.TooLate++
		return
	} else {
		slot = p.locate(h, payload, w)
	}
	var slots int64
	for _, frame := range payload.Frames {
		slots += int64(p.codec.Types[frame.Type].Slots)
	}
	p.longest = max(p.longest, slots)
	if p.missing > 0 {
		p.owed += p.missing * p.longest
		p.missing = 0
	}
	if slot > p.next {
		slot = p.fill(slot, h.flags&flagMarker != 0)
	}
	if payload.Index == 0 {
		p.owed = 0
	}
	p.group, p.groupSlot = group, slot-int64(payload.Index)
	if p.next+slots > p.maxSlots {
		p.tooLong()
	}
	if payload.Interleave > 0 || p.waiting > 0 {
		p.scatter(payload)
		return
	}
	for i := 0; i < len(payload.Frames) && p.err == nil; i++ {
		p.err = p.sink.WriteFrame(payload.Frames[i])
	}
	p.next += slots
}

// begin starts a recording whose origin is the packet h.
func (p *placer) begin(h *held, f *Format, w *window) {
	p.seal()
	c := f.codec
	slot := c.Duration(1)
	p.codec, p.tickNanos = c, int64(time.Second)/int64(c.ClockRate)
	p.maxGap, p.maxSlots = int64(p.opts.MaxGap/slot), int64(p.opts.MaxDuration/slot)
	arrival := w.dueTime(h, p.tickNanos)
	if p.err == nil {
		p.err = p.sink.Begin(f, arrival) // the sink may ask where the last recording ended
	}
	p.timestamp, p.ticks, p.arrival = h.timestamp, 0, arrival
	p.next, p.missing, p.longest, p.owed = 0, 0, 0, 0
}

// locate returns the slot of a packet's first frame.
func (p *placer) locate(h *held, payload *store.Payload, w *window) int64 {
	step := int64(int32(h.timestamp - p.timestamp))
	p.timestamp = h.timestamp
	arrival, evidence := h.arrival, h.arrival != 0
	if h.flags&flagLate != 0 {
		// The first packet of a talkspurt belongs with those after it. Of any
		// other, its arrival says only that it was not sent later.
		if evidence = evidence && h.flags&flagMarker != 0; evidence {
			arrival = w.dueTime(h, p.tickNanos)
		}
	}
	ahead := step*p.tickNanos - (arrival - p.arrival)
	timed := arrival != 0 && p.arrival != 0
	if step < 0 || timed && (ahead > clockTolerance || evidence && ahead < -clockTolerance) {
		return p.reset(h, payload, step, w.dueTime(h, p.tickNanos))
	}
	p.ticks += step
	if evidence {
		p.arrival = arrival
	} else if p.arrival != 0 {
		p.arrival += step * p.tickNanos
	}
	return p.slotAt(p.ticks)
}

func (p *placer) slotAt(ticks int64) int64 {
	size := int64(p.codec.SlotTicks)
	return (ticks + size/2) / size
}

// reset places a packet by the arrival clock and moves the origin to suit it.
func (p *placer) reset(h *held, payload *store.Payload, step, arrival int64) int64 {
	var elapsed int64
	if arrival != 0 && p.arrival != 0 {
		elapsed = arrival - p.arrival
	}
	slot := p.slotAt(p.ticks) + p.slotAt(max(elapsed, 0)/p.tickNanos)
	if index := int64(payload.Index); h.seq-index == p.group {
		slot = p.groupSlot + index // a group has no pauses, RFC 3558 section 6
	} else {
		p.seal()
		slot = max(slot, p.next+index)
	}
	p.ticks, p.arrival = slot*int64(p.codec.SlotTicks), arrival
	p.stats.ClockResets++
	p.warn(fmt.Sprintf("RTP time steps by %v while %v pass; the arrival clock sets the distance",
		time.Duration(step*p.tickNanos), time.Duration(elapsed).Round(time.Millisecond)))
	return slot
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
		p.warn(fmt.Sprintf("a gap of %v is cut to %v", p.codec.Duration(gap), p.codec.Duration(p.maxGap)))
		p.ticks -= (gap - p.maxGap) * int64(p.codec.SlotTicks)
		slot, gap = p.next+p.maxGap, p.maxGap
	}
	if gap <= 0 {
		return slot
	}
	if slot > p.maxSlots {
		p.tooLong()
	}
	lost := min(gap, max(p.owed, 0))
	p.owed -= lost
	p.stats.Silence += gap - lost
	if marker { // the loss ended the last talkspurt, since this packet begins the next
		p.repeat(store.Erasure, lost)
		lost = 0
	}
	p.repeat(p.codec.Unsent, slot-p.next-lost)
	p.repeat(store.Erasure, lost)
	return slot
}

func (p *placer) repeat(t store.FrameType, n int64) {
	for i := int64(0); i < n && p.err == nil; i++ {
		p.err = p.sink.WriteFrame(store.Frame{Type: t})
	}
	p.next += n
}

func (p *placer) end() int64 {
	if p.codec == nil || p.arrival == 0 {
		return 0
	}
	return p.arrival + int64(p.codec.Duration(p.next-p.slotAt(p.ticks)))
}

func (p *placer) tooLong() {
	if p.err == nil {
		p.err = fmt.Errorf("%w: over %v", ErrTooLong, p.opts.MaxDuration)
	}
}

func (p *placer) warn(message string) {
	if p.opts.Warn != nil && p.codec != nil && p.err == nil {
		p.opts.Warn(p.codec.Duration(p.next), message)
	}
}

package timeline

import (
	"slices"

	"github.com/vocfile/vocfile/store"
)

const (
	// maxRepeated is how many slots back a packet may repeat frames.
	maxRepeated = 32
	// maxRepeaters is how many later packets are searched for a better copy of a frame.
	maxRepeaters = 8
)

// repeats is the state of a stream whose sender may send frames more than once, as
// in RFC 4867 section 4.1. Such frames have one slot each.
type repeats struct {
	placed  [maxRepeated]placedFrame // the latest, in a ring
	next    int
	end     uint32 // the timestamp after the last of them
	arrival int64  // of its packet
	warned  bool

	unpacker store.Unpacker // for later packets
	format   Format
	later    store.Payload
}

type placedFrame struct {
	timestamp uint32
	kind      store.FrameType
	digest    digest
}

// placeOnce places the frames of a packet that no earlier one has had.
func (t *Timeline) placeOnce(p *packet, f *boundFormat, following *queue) {
	if t.repeats == nil {
		t.repeats = new(repeats)
	}
	r := t.repeats
	u := &t.unpacked
	ticks := uint32(f.codec.SlotTicks)
	repeated := 0
	differ := false
	if f.codec == t.placer.codec && !t.placer.newRun {
		repeated, differ = r.count(p.timestamp, ticks, u.Frames)
	}
	if differ && !mayRepeat(r.arrival, p) {
		repeated = 0
		differ = false
	}
	if differ && !r.warned {
		r.warned = true
		t.placer.warn("frames are sent again in another mode or quality; of each, the best that came in time is stored")
	}
	if repeated == len(u.Frames) {
		t.stats.Other++
		return
	}
	u.Frames = slices.Delete(u.Frames, 0, repeated)
	p.timestamp += uint32(repeated) * ticks
	t.takeBetterCopies(p, f, following)
	r.arrival = p.arrival
	r.end = p.timestamp
	for _, frame := range u.Frames {
		r.placed[r.next] = placedFrame{r.end, frame.Type, digestOfContent(0, frame.Data)}
		r.next = (r.next + 1) % maxRepeated
		r.end += ticks
	}
	t.placer.place(p, f, u, following)
}

// mayRepeat reports whether a packet has come soon enough after another to repeat its frames. A
// sender that starts over after a pause has the same timestamps too, and they are new speech.
func mayRepeat(earlier int64, p *packet) bool {
	wait := p.arrival - earlier
	return wait <= jitter || wait <= agreement && !p.marker()
}

// count returns how many of some frames are for slots that have been written, and whether any
// is not what was stored. It returns 0 if they are new speech under a clock that has gone wrong.
func (r *repeats) count(timestamp, ticks uint32, frames []store.Frame) (repeated int, differ bool) {
	behind := ticksFrom(timestamp, r.end)
	if behind <= 0 || behind > maxRepeated*int64(ticks) || behind%int64(ticks) != 0 {
		return 0, false
	}
	repeated = min(int(behind/int64(ticks)), len(frames))
	for i, f := range frames[:repeated] {
		var placed placedFrame
		if at := slices.IndexFunc(r.placed[:], func(p placedFrame) bool { return p.timestamp == timestamp+uint32(i)*ticks }); at >= 0 {
			placed = r.placed[at]
		}
		if len(f.Data) == 0 || placed.digest == digestOfContent(0, f.Data) {
			continue
		}
		if sameMode := placed.kind == f.Type; sameMode || repeated == len(frames) {
			return 0, false
		}
		differ = true
	}
	return repeated, differ
}

// takeBetterCopies replaces the frames of a packet by better ones that later packets have for their slots.
func (t *Timeline) takeBetterCopies(p *packet, f *boundFormat, following *queue) {
	r := t.repeats
	frames := t.unpacked.Frames
	ticks := int64(f.codec.SlotTicks)
	for i := range min(following.len, maxRepeaters) {
		n := following.at(i)
		offset := ticksFrom(p.timestamp, n.timestamp)
		overlaps := offset < int64(len(frames))*ticks && offset%ticks == 0
		isUsable := n.format == p.format && n.flags&flagDamaged == 0
		if !overlaps || !isUsable || !mayRepeat(p.arrival, n) {
			return
		}
		if r.format != f.Format {
			r.format = f.Format
			r.unpacker = f.NewUnpacker()
		}
		err := r.unpacker.Unpack(&r.later, t.payloads.of(n), 0)
		first := int(offset / ticks)
		goesOn := first+len(r.later.Frames) > len(frames)
		if err != nil || !goesOn {
			continue
		}
		for slot := max(first, 0); slot < len(frames); slot++ {
			if other := r.later.Frames[slot-first]; quality(f.codec, other) > quality(f.codec, frames[slot]) {
				frames[slot] = store.Frame{Type: other.Type, Data: slices.Clone(other.Data)}
			}
		}
	}
}

// quality orders the copies of a frame: by their rate, and any that is sound before one that is marked.
func quality(c *store.Codec, f store.Frame) int {
	if slices.ContainsFunc(c.Marks, func(m store.Mark) bool { return m.On(f) }) {
		return len(f.Data)
	}
	return len(f.Data) * maxPayload
}

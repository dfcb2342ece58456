package timeline

import (
	"math/bits"
)

// payloads is a ring with the payloads of all the packets that a Timeline
// holds. A payload stays where it is when its packet changes runs.
type payloads struct {
	ring   []byte
	end    uint32 // where the next one goes
	oldest uint32 // none that is held begins before this
}

func (w *payloads) of(p *packet) []byte {
	at := p.offset & uint32(len(w.ring)-1)
	return w.ring[at : at+uint32(p.size)]
}

// hold copies a payload into the ring, in one piece.
func (t *Timeline) hold(payload []byte) (offset uint32) {
	w := &t.payloads
	n := uint32(len(payload))
	if w.end-w.oldest+2*n >= uint32(len(w.ring)) {
		t.makeRoom(n)
	}
	size := uint32(len(w.ring))
	at := w.end & (size - 1)
	if at+n > size {
		w.end += size - at
		at = 0
	}
	copy(w.ring[at:], payload)
	w.end += n
	return w.end - n
}

// makeRoom finds what is still in use, and moves it to a new ring unless a
// good part of this one is free.
func (t *Timeline) makeRoom(n uint32) {
	w := &t.payloads
	var used, live uint32
	t.eachHeld(func(p *packet) {
		used = max(used, w.end-p.offset)
		live += uint32(p.size)
	})
	w.oldest = w.end - used
	if size := uint32(len(w.ring)); used+2*n < size-size/4 {
		return
	}
	size := uint32(1) << bits.Len32((live+2*n)/2*3)
	size = max(size, 256)
	if size > 2<<10 && size <= 8<<10 { // few and large steps here too
		size *= 2
	}
	grown := payloads{ring: make([]byte, size)}
	t.eachHeld(func(p *packet) {
		copy(grown.ring[grown.end:], w.of(p))
		p.offset = grown.end
		grown.end += uint32(p.size)
	})
	*w = grown
}

// eachHeld calls do with every packet that has a payload in the ring.
func (t *Timeline) eachHeld(do func(*packet)) {
	for _, runs := range [...][]*run{t.runs, t.trials} {
		for _, r := range runs {
			for i := range r.queue.len {
				if p := r.queue.at(i); p.format != 0 && p.flags&flagDamaged == 0 {
					do(p)
				}
			}
		}
	}
}

package convert

import "math/bits"

const (
	flagMarker = 1 << iota
	flagLate   // it came out of order
	flagDamaged
)

// maxHeldSize is the most that UDP can carry.
const maxHeldSize = 1<<16 - 1

// held is a packet in the window.
type held struct {
	seq       int64 // extended past 16 bits
	arrival   int64
	timestamp uint32
	offset    uint32 // of its payload, in the bytes ever put in the ring
	size      uint16
	format    uint8
	flags     uint8
}

// window holds packets in sequence order. It is two rings that grow to powers
// of two and are then reused, so that holding a packet allocates nothing.
type window struct {
	packets     []held
	head, count int
	next        int64 // the number after the last packet popped; 0 before the first

	bytes  []byte
	end    uint32 // where the next payload goes
	oldest uint32 // no held payload begins before this
}

func (w *window) at(i int) *held { return &w.packets[(w.head+i)&(len(w.packets)-1)] }

// ready reports whether nothing is missing before the oldest packet or right
// after it. The packet after it gives its span.
func (w *window) ready() bool { return w.count > 1 && w.at(1).seq == w.next+1 }

// open reports whether a packet with this number can still be put in place.
func (w *window) open(seq int64) bool { return seq >= w.next }

// insert makes room for a packet whose number is open and not held, and
// returns it for the caller to describe.
func (w *window) insert(seq int64, late bool, payload []byte) *held {
	offset := w.store(payload)
	if w.count == len(w.packets) {
		w.grow()
	}
	i := w.count
	for ; late && i > 0 && w.at(i-1).seq > seq; i-- {
		*w.at(i) = *w.at(i - 1)
	}
	w.count++
	h := w.at(i)
	h.seq, h.offset, h.size = seq, offset, uint16(len(payload))
	return h
}

// grow takes large steps, since fresh memory costs more than all else that a
// packet needs. The last step gives room for maxLate.
func (w *window) grow() {
	grown := make([]held, max(4, min(16*w.count, 1024), 2*w.count))
	for i := range w.count {
		grown[i] = *w.at(i)
	}
	w.packets, w.head = grown, 0
}

// pop removes the oldest packet, which stays valid until the next insert, and
// says how many numbers are missing before it.
func (w *window) pop() (h *held, skipped int64) {
	h = w.at(0)
	w.head++
	w.count--
	if w.next != 0 {
		skipped = h.seq - w.next
	}
	w.next = h.seq + 1
	return h, skipped
}

func (w *window) payload(h *held) []byte {
	at := h.offset & uint32(len(w.bytes)-1)
	return w.bytes[at : at+uint32(h.size)]
}

// span returns the RTP time from the packet just popped to the next, as
// [store.Unpacker] defines it.
func (w *window) span(h *held) int {
	if w.count == 0 {
		return 0
	}
	if n := w.at(0); n.seq == h.seq+1 && n.flags&flagMarker == 0 && n.format == h.format {
		return int(int32(n.timestamp - h.timestamp))
	}
	return 0
}

// dueTime estimates when the packet just popped would have arrived had it not
// been late, from the first packet after it that was not.
func (w *window) dueTime(h *held, tickNanos int64) int64 {
	if h.flags&flagLate == 0 {
		return h.arrival
	}
	for i := range w.count {
		if n := w.at(i); n.flags&flagLate == 0 && n.arrival != 0 {
			if step := int64(int32(n.timestamp-h.timestamp)) * tickNanos; step > 0 && step <= clockTolerance {
				return n.arrival - step
			}
			return n.arrival
		}
	}
	return h.arrival
}

// store copies a payload into the ring, in one piece.
func (w *window) store(payload []byte) (offset uint32) {
	size, n := uint32(len(w.bytes)), uint32(len(payload))
	if w.end-w.oldest+2*n >= size {
		w.makeRoom(n)
		size = uint32(len(w.bytes))
	}
	at := w.end & (size - 1)
	if at+n > size {
		w.end += size - at
		at = 0
	}
	copy(w.bytes[at:], payload)
	w.end += n
	return w.end - n
}

// makeRoom finds what is still in use, and moves it to a larger ring unless a
// good part of this one is free.
func (w *window) makeRoom(n uint32) {
	var used, live uint32
	for i := range w.count {
		h := w.at(i)
		used, live = max(used, w.end-h.offset), live+uint32(h.size)
	}
	w.oldest = w.end - used
	if size := uint32(len(w.bytes)); used+2*n < size-size/4 {
		return
	}
	need := (live + 2*n) / 2 * 3
	if w.count > len(w.packets)/8 && len(w.packets) > maxLate { // it is filling up, so take what it will need
		need = max(need, live/uint32(w.count)*maxLate*5/4)
	}
	grown := make([]byte, max(128, 1<<bits.Len32(need)))
	w.oldest, w.end = 0, 0
	for i := range w.count {
		h := w.at(i)
		copy(grown[w.end:], w.payload(h))
		h.offset = w.end
		w.end += uint32(h.size)
	}
	w.bytes = grown
}

// free drops the rings of an empty window.
func (w *window) free() { *w = window{next: w.next} }

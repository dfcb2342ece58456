package wire

import "iter"

// Backlog keeps copies of packets, in order of arrival, until it is known what they are.
type Backlog struct {
	entries []entry
	data    []byte
}

type entry struct {
	arrival int64
	end     int32 // in data
	cut     bool
}

// Add copies a packet.
func (b *Backlog) Add(p *Packet) {
	b.data = append(b.data, p.RTP...)
	b.entries = append(b.entries, entry{p.Arrival, int32(len(b.data)), p.Cut})
}

// NewBacklog returns one with room for so many packets and bytes.
func NewBacklog(packets, bytes int) *Backlog {
	return &Backlog{make([]entry, 0, packets), make([]byte, 0, bytes)}
}

// TryAdd copies a packet if there is room for it, and reports whether there was.
func (b *Backlog) TryAdd(raw RTP, arrival int64, cut bool) bool {
	n, at := len(b.entries), len(b.data)
	if n == cap(b.entries) || len(raw) > cap(b.data)-at {
		return false
	}
	b.entries, b.data = b.entries[:n+1], b.data[:at+len(raw)]
	e := &b.entries[n]
	e.arrival, e.end, e.cut = arrival, int32(at+len(raw)), cut
	copy(b.data[at:], raw)
	return true
}

// Reset empties the Backlog, and keeps its room.
func (b *Backlog) Reset() { b.entries, b.data = b.entries[:0], b.data[:0] }

// Room returns how many bytes it can hold.
func (b *Backlog) Room() int { return cap(b.data) }

// Len returns the number of packets.
func (b *Backlog) Len() int { return len(b.entries) }

// Size returns their bytes.
func (b *Backlog) Size() int { return len(b.data) }

// At returns a packet by its place.
func (b *Backlog) At(i int) Packet {
	var start int32
	if i > 0 {
		start = b.entries[i-1].end
	}
	e := &b.entries[i]
	return Packet{b.data[start:e.end], e.arrival, e.cut}
}

// All returns the packets in order.
func (b *Backlog) All() iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		for i := 0; i < len(b.entries) && yield(b.At(i)); i++ {
		}
	}
}

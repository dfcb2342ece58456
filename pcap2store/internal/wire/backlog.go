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

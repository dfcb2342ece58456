package wire

import (
	"encoding/binary"
	"iter"
	"slices"
)

// Each packet in a Backlog follows its arrival time, and its size with cutBit.
const (
	entrySize = 12
	cutBit    = 1 << 31
)

// Backlog keeps copies of packets in order of arrival, in one piece of memory.
type Backlog struct {
	data          []byte
	packets, last int32 // last is where that packet's entry begins
}

// NewBacklog returns one with so many bytes of room, for packets and their entries.
func NewBacklog(room int) Backlog { return Backlog{data: make([]byte, 0, room)} }

// Add copies a packet.
func (b *Backlog) Add(p *Packet) {
	for !b.TryAdd(p.RTP, p.Arrival, p.Cut) {
		b.data = slices.Grow(b.data, len(b.data)+entrySize+len(p.RTP))
	}
}

// TryAdd copies a packet if there is room for it, and reports whether there was.
func (b *Backlog) TryAdd(raw RTP, arrival int64, cut bool) bool {
	at := len(b.data)
	size := uint32(len(raw))
	if entrySize+len(raw) > cap(b.data)-at {
		return false
	}
	if cut {
		size |= cutBit
	}
	b.data = b.data[:at+entrySize+len(raw)]
	b.packets++
	b.last = int32(at)
	entry := b.data[at:]
	binary.LittleEndian.PutUint64(entry, uint64(arrival))
	binary.LittleEndian.PutUint32(entry[8:], size)
	copy(entry[entrySize:], raw)
	return true
}

// Reset empties the Backlog, and keeps its room. It wipes that room: if another
// core has read it, taking it back in one sweep costs far less than a line at a time.
func (b *Backlog) Reset() {
	clear(b.data[:cap(b.data)])
	*b = Backlog{data: b.data[:0]}
}

// Room returns how many bytes it can hold.
func (b *Backlog) Room() int { return cap(b.data) }

// Len returns the number of packets.
func (b *Backlog) Len() int { return int(b.packets) }

// Size returns their bytes.
func (b *Backlog) Size() int { return len(b.data) - entrySize*b.Len() }

// First returns the first packet. There must be one.
func (b *Backlog) First() Packet { return b.Entries().Packet() }

// Last returns the last packet. There must be one.
func (b *Backlog) Last() Packet { return b.Entries()[b.last:].Packet() }

// All returns the packets in order.
func (b *Backlog) All() iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		for e := b.Entries(); len(e) > 0 && yield(e.Packet()); e = e.Rest() {
		}
	}
}

// Entries returns the packets in a form that is quicker to go through than All.
func (b *Backlog) Entries() Entries { return b.data }

// Entries are packets of a Backlog. The methods are about the first, and there must be one.
type Entries []byte

// RTP returns the packet's octets.
func (e Entries) RTP() RTP { return RTP(e[entrySize:e.end()]) }

// Arrival returns when it arrived.
func (e Entries) Arrival() int64 { return int64(binary.LittleEndian.Uint64(e)) }

// Cut reports whether RTP is only its start.
func (e Entries) Cut() bool { return binary.LittleEndian.Uint32(e[8:])&cutBit != 0 }

// Packet returns all three.
func (e Entries) Packet() Packet { return Packet{e.RTP(), e.Arrival(), e.Cut()} }

// Rest returns the packets after it.
func (e Entries) Rest() Entries { return e[e.end():] }

func (e Entries) end() int { return entrySize + int(binary.LittleEndian.Uint32(e[8:])&^cutBit) }

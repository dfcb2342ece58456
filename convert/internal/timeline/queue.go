package timeline

import (
	"iter"
	"sort"
)

const (
	flagMarker = 1 << iota
	flagLate   // a later packet of its run has overtaken it
	flagDamaged
	flagInOrder // it came in order, although it joins its run after later ones
)

// maxPayload is the most that UDP can carry.
const maxPayload = 1<<16 - 1

// packet is a packet that is held. It has no pointer, and half a cache line.
type packet struct {
	seq       int64 // extended past 16 bits, once it is in a run
	arrival   int64 // if the time is not known, a negative number that keeps the order
	timestamp uint32
	digest    digest
	offset    uint32 // of its payload, in the bytes ever put in payloads
	size      uint16
	format    uint8 // in Timeline.formats, from 1
	flags     uint8
}

func (p *packet) marker() bool { return p.flags&flagMarker != 0 }
func (p *packet) late() bool   { return p.flags&flagLate != 0 }

// hasFrames is false for a packet that only uses up a sequence number.
func (p *packet) hasFrames() bool { return p.format != 0 || p.flags&flagDamaged != 0 }

// queue holds the packets of a run in sequence order. It is a ring that grows
// to a power of two and is then reused, so that holding a packet allocates nothing.
type queue struct {
	ring      []packet
	head, len int
}

func (q *queue) at(i int) *packet { return &q.ring[(q.head+i)&(len(q.ring)-1)] }

func (q *queue) all() iter.Seq[*packet] {
	return func(yield func(*packet) bool) {
		for i := 0; i < q.len && yield(q.at(i)); i++ {
		}
	}
}

// find returns the packet with a number, or nil.
func (q *queue) find(seq int64) *packet {
	if i := sort.Search(q.len, func(i int) bool { return q.at(i).seq >= seq }); i < q.len && q.at(i).seq == seq {
		return q.at(i)
	}
	return nil
}

func (q *queue) insert(p *packet) {
	if q.len == len(q.ring) {
		q.grow()
	}
	i := q.len
	for ; i > 0 && q.at(i-1).seq > p.seq; i-- {
		*q.at(i) = *q.at(i - 1)
	}
	// Field by field: p was filled in small stores, and loading it in large
	// pieces would stall the processor until they are all done.
	to := q.at(i)
	to.seq = p.seq
	to.arrival = p.arrival
	to.timestamp = p.timestamp
	to.digest = p.digest
	to.offset = p.offset
	to.size = p.size
	to.format = p.format
	to.flags = p.flags
	q.len++
}

// grow takes large steps, since fresh memory costs more than all else that a
// packet needs. One of them gives room for maxLate.
func (q *queue) grow() {
	size := max(8, 2*q.len)
	if q.len == 8 || q.len == 128 { // a live stream needs about 64
		size = 8 * q.len
	}
	grown := make([]packet, size)
	for i := range q.len {
		grown[i] = *q.at(i)
	}
	q.ring = grown
	q.head = 0
}

// pop removes the first packet, which stays valid until the next insert.
func (q *queue) pop() *packet {
	p := q.at(0)
	q.head++
	q.len--
	return p
}

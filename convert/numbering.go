package convert

import "encoding/binary"

const (
	minHistory = 32
	maxHistory = 4096 // sequence numbers within which a copy is recognised
)

// fingerprint tells a copy from another packet with the same number. 0 means
// that no packet has been seen.
type fingerprint uint16

// anyContent is the fingerprint of a damaged packet, which matches every other.
const anyContent fingerprint = 1

// fingerprintOf leaves out a payload that holds no frames of ours, which is not
// read: the header alone makes such a packet a copy.
func fingerprintOf(p *Packet) fingerprint {
	if p.Damaged {
		return anyContent
	}
	const odd = 0x9e3779b97f4a7c15
	b := p.Payload
	if p.Format == nil {
		b = nil
	}
	sum := (uint64(p.Timestamp)<<16 | uint64(len(b))) * odd
	if len(b) >= 8 {
		sum = (sum^binary.LittleEndian.Uint64(b))*odd ^ binary.LittleEndian.Uint64(b[len(b)-8:])
	} else {
		for _, octet := range b {
			sum = (sum ^ uint64(octet)) * odd
		}
	}
	return max(fingerprint((sum^sum>>32)*odd>>48), anyContent+1)
}

func (f fingerprint) matches(g fingerprint) bool {
	return f != 0 && (f == g || f == anyContent || g == anyContent)
}

// numbering is one run of sequence numbers, from the start of a stream or a
// restart. It remembers which of the latest numbers it has seen.
type numbering struct {
	first, highest     int64 // extended; the low 16 bits are those on the wire
	firstTS, highestTS uint32
	arrival            int64 // of the highest
	forgotten          int64 // nothing is known of this number and those below
	history            []fingerprint
}

func newNumbering(seq int64, p *Packet) numbering {
	return numbering{
		first: seq, highest: seq - 1, firstTS: p.Timestamp,
		history: make([]fingerprint, minHistory),
	}
}

// extend returns the extended number nearest to the highest.
func (n *numbering) extend(seq uint16) int64 {
	return n.highest + int64(int16(seq-uint16(n.highest)))
}

// seen returns the fingerprint of the packet with a number up to the highest.
func (n *numbering) seen(seq int64) (f fingerprint, known bool) {
	switch age := n.highest - seq; {
	case age < 0 || age >= maxHistory || seq <= n.forgotten:
		return 0, false
	case seq < n.first:
		return 0, true
	}
	return *n.entry(seq), true
}

func (n *numbering) entry(seq int64) *fingerprint { return &n.history[seq&int64(len(n.history)-1)] }

// record notes a packet, which is new or within what seen knows.
func (n *numbering) record(seq int64, p *Packet, f fingerprint) {
	if len(n.history) < maxHistory {
		low := max(min(n.first, seq), n.forgotten+1)
		for len(n.history) < maxHistory && max(n.highest, seq)-low >= int64(len(n.history)) {
			n.resize(min(16*len(n.history), maxHistory))
		}
	}
	if seq > n.highest {
		for s := max(n.highest+1, seq-maxHistory); s < seq; s++ {
			*n.entry(s) = 0
		}
		n.highest, n.highestTS, n.arrival = seq, p.Timestamp, p.Arrival
	}
	if seq < n.first {
		n.first, n.firstTS = seq, p.Timestamp
	}
	*n.entry(seq) = f
}

func (n *numbering) resize(size int) {
	resized := make([]fingerprint, size)
	kept := int64(min(size, len(n.history)))
	for s := n.highest - kept + 1; s <= n.highest; s++ {
		resized[s&int64(size-1)] = *n.entry(s)
	}
	if n.first <= n.highest-kept {
		n.forgotten = max(n.forgotten, n.highest-kept)
	}
	n.history = resized
}

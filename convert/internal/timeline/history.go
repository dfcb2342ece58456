package timeline

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sort"
)

const (
	// The content of a run's latest packets is remembered for as long as one
	// may be late and then be on trial, and that of its first for a whole trial:
	// a sender that starts over, and a capture that is played again, begin there.
	latestDigests = 2048
	firstDigests  = 1024
	// A run without frames of ours is only counted, and there may be thousands.
	fewDigests = 128
	// A live packet is not awaited for long, and there may be thousands of streams.
	liveDigests = 512

	// keptHoles is how many stretches of missing numbers are remembered behind
	// the packets that are held, and maxHoles how many in all.
	keptHoles = 128
	maxHoles  = 4096
)

// digest tells a duplicate from another packet with the same number.
type digest uint32

// These stand for no content.
const (
	missing   digest = iota // no packet with the number has come
	unread                  // one has come, damaged
	forgotten               // one has come, long ago
	unknown                 // it is too long ago to say whether one has come
)

// digestOf covers the timestamp and every octet of the payload. A payload that
// holds no frames of ours is not read: the header alone makes that a duplicate.
func digestOf(p *Packet) digest {
	if p.Damaged {
		return unread
	}
	if p.Format == nil {
		return digestOfContent(p.Timestamp, nil)
	}
	return digestOfContent(p.Timestamp, p.Payload)
}

func digestOfContent(timestamp uint32, b []byte) digest {
	mix := func(x uint64) uint64 {
		high, low := bits.Mul64(x^0xa0761d6478bd642f, 0x9e3779b97f4a7c15)
		return high ^ low
	}
	sum := mix(uint64(timestamp)<<32 | uint64(len(b)))
	var last uint64
	if n := len(b); n >= 8 {
		last = binary.LittleEndian.Uint64(b[n-8:])
		for ; len(b) > 8; b = b[8:] {
			sum = mix(sum ^ binary.LittleEndian.Uint64(b))
		}
	} else {
		for _, octet := range b {
			last = last<<8 | uint64(octet)
		}
	}
	return max(digest(mix(sum^last)), unknown+1)
}

func (d digest) isContent() bool { return d > unknown }

// differs reports whether two packets are known to have other content.
func (d digest) differs(other digest) bool { return d != other && d.isContent() && other.isContent() }

// hole is the missing numbers from one up to another.
type hole struct{ from, to int64 }

// history remembers which numbers a run has had, and with what content.
type history struct {
	first, highest int64
	lost           int64    // numbers between them that have not come
	recent         []digest // a ring, up to highest
	holes          []hole   // in order; complete from holesFrom on
	holesFrom      int64
	opening        []digest // from openingFrom on, once recent has lost them
	openingFrom    int64
	most           int // digests in recent
}

// newHistory returns a history that is empty until seq is recorded.
func newHistory(seq int64) history {
	return history{first: seq, highest: seq - 1, holesFrom: seq, recent: make([]digest, 8), most: fewDigests}
}

// widen lets the history remember so many of the latest numbers.
func (h *history) widen(most int) {
	if h.opening != nil {
		old := *h
		h.recent = make([]digest, most)
		for s := h.highest - int64(most) + 1; s <= h.highest; s++ {
			*h.inRing(s) = old.lookup(s)
		}
	}
	h.most = most
}

// extend returns the extended number that is nearest to the highest.
func (h *history) extend(seq int64) int64 { return h.highest + int64(int16(seq-h.highest)) }

func (h *history) inRing(seq int64) *digest { return &h.recent[seq&int64(len(h.recent)-1)] }

func (h *history) isRecent(seq int64) bool { return h.highest-seq < int64(len(h.recent)) }

func (h *history) inOpening(seq int64) bool {
	return seq >= h.openingFrom && seq < h.openingFrom+int64(len(h.opening))
}

// set keeps the digest of a number in the run, wherever there is room for it.
func (h *history) set(seq int64, d digest) {
	if h.isRecent(seq) {
		*h.inRing(seq) = d
	}
	if h.inOpening(seq) {
		h.opening[seq-h.openingFrom] = d
	}
}

// holeFrom returns the index of the first hole that does not end by seq.
func (h *history) holeFrom(seq int64) int {
	return sort.Search(len(h.holes), func(i int) bool { return h.holes[i].to > seq })
}

// lookup returns what is known of a number.
func (h *history) lookup(seq int64) digest {
	if seq < h.first || seq > h.highest {
		return missing
	}
	if h.isRecent(seq) {
		return *h.inRing(seq)
	}
	if h.inOpening(seq) {
		return h.opening[seq-h.openingFrom]
	}
	if i := h.holeFrom(seq); i < len(h.holes) && h.holes[i].from <= seq {
		return missing
	}
	if seq < h.holesFrom {
		return unknown
	}
	return forgotten
}

// missingIn counts the numbers from one up to another that have not come.
func (h *history) missingIn(from, to int64) (n int64) {
	for _, gap := range h.holes[h.holeFrom(from):] {
		if gap.from >= to {
			break
		}
		n += min(gap.to, to) - max(gap.from, from)
	}
	return n
}

// advance records a number beyond the highest.
func (h *history) advance(seq int64, d digest) {
	if seq-h.first >= int64(len(h.recent)) && h.opening == nil {
		h.makeRoom(seq - h.first + 1)
	}
	if from := h.highest + 1; seq > from {
		h.holes = append(h.holes, hole{from, seq})
		h.lost += seq - from
		for s := max(from, seq-latestDigests); s < seq; s++ {
			*h.inRing(s) = missing
		}
	}
	h.highest = seq
	*h.inRing(seq) = d
}

// fill records a number below the highest that was missing.
func (h *history) fill(seq int64, d digest) {
	if seq < h.first {
		if h.opening == nil {
			h.makeRoom(h.highest - seq + 1)
		}
		if h.holesFrom == h.first {
			h.holes = slices.Insert(h.holes, 0, hole{seq, h.first})
			h.holesFrom = seq
		}
		h.lost += h.first - seq
		h.first = seq
	}
	h.lost--
	h.set(seq, d)
	if i := h.holeFrom(seq); i < len(h.holes) && h.holes[i].from <= seq {
		parts := []hole{{h.holes[i].from, seq}, {seq + 1, h.holes[i].to}}
		h.holes = slices.Replace(h.holes, i, i+1, slices.DeleteFunc(parts, func(p hole) bool { return p.from == p.to })...)
	}
}

// makeRoom prepares for a run of so many numbers.
func (h *history) makeRoom(numbers int64) {
	old := *h
	size := len(h.recent)
	for int64(size) < numbers && size < h.most {
		size = min(4*size, h.most)
	}
	if size > len(h.recent) {
		h.recent = make([]digest, size)
		for s := h.first; s <= h.highest; s++ {
			*h.inRing(s) = *old.inRing(s)
		}
	}
	if numbers > int64(h.most) {
		h.opening = make([]digest, min(firstDigests, h.highest-h.first+1))
		h.openingFrom = h.first
		for i := range h.opening {
			h.opening[i] = *h.inRing(h.first + int64(i))
		}
	}
}

// forgetHoles bounds the holes, and keeps those from a number on if it can.
func (h *history) forgetHoles(keepFrom int64) {
	n := len(h.holes) - keptHoles
	if len(h.holes) < maxHoles {
		n = min(n, h.holeFrom(keepFrom))
	}
	if n >= keptHoles {
		h.holesFrom = h.holes[n-1].to
		h.holes = slices.Delete(h.holes, 0, n)
	}
}

package pcap2store

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	// One datagram in four passes for RTP by its first octet. A stream must
	// show this many sequence numbers, each near another.
	minStreamPackets = 4
	nearSequence     = 1000
	nearTimestamp    = 1 << 26
	nextTimestamp    = 1 << 14

	maxCandidatePackets = 64
	maxCandidates       = 1 << 16
	maxCandidateBytes   = 16 << 20
)

// candidate is packets that may turn out to be a stream. Candidates have a
// table of their own, so that a flood of them cannot push out a stream.
type candidate struct {
	wire.Backlog
	key                   streamKey
	firstIndex, lastIndex int64 // the places of its packets among all
	near                  int   // packets with a sequence number of their own, near another's
}

// consider takes a packet that belongs to no open stream.
func (x *Extractor) consider(key streamKey, p *wire.Packet) {
	if !x.selects(key) {
		x.summary.Excluded++
		return
	}
	c, ok := x.candidates.Get(key)
	if ok && c.Len() == maxCandidatePackets {
		x.summary.Strays += int64(c.Len())
		ok = false
	}
	if !ok {
		c = &candidate{key: key, firstIndex: x.summary.Packets, near: 1}
		_, seen := x.flows.Get(key.Flow)
		x.flows.Put(key.Flow, seen, 0)
	}
	near, adjacent := c.neighbours(p.RTP)
	if near {
		c.near++
	}
	c.Add(p)
	c.lastIndex = x.summary.Packets
	if c.near >= minStreamPackets || x.announced(c) || p.Marker() && x.fitsAlone(c) || adjacent && x.shared.identify.FitsStated(&key.Flow, &c.Backlog, false) {
		x.candidates.Delete(key)
		x.promote(c)
	} else {
		x.candidates.Put(key, c, c.Size())
		x.promoteOverdue()
	}
}

func (x *Extractor) selects(key streamKey) bool {
	return x.opts.Select == nil || x.opts.Select(key.Src(), key.Dst(), SSRC(key.ssrc))
}

// neighbours reports whether a packet with a number of its own is near another,
// and whether it is next to one in both sequence and time.
func (c *candidate) neighbours(raw wire.RTP) (near, adjacent bool) {
	for other := range c.All() {
		step, ticks := raw.StepsFrom(other.RTP)
		if step == 0 {
			// A radio may send short transmissions, each with the same numbers.
			return false, ticks == 0 && raw.Marker() && raw[1] == other.RTP[1] && !bytes.Equal(raw, other.RTP)
		}
		near = near || max(step, -step) <= nearSequence && max(ticks, -ticks) <= nearTimestamp
		adjacent = adjacent || step*step == 1 && step*ticks > 0 && step*ticks <= nextTimestamp
	}
	return near, adjacent
}

// announced reports whether a candidate is in one of our codecs in a call that
// SDP describes. Then even the shortest transmission is a stream.
func (x *Extractor) announced(c *candidate) bool {
	last := c.Last()
	b := x.lookUpCall(&c.key.Flow, last.PayloadType(), last.Arrival)
	return x.shared.identify.Announces(&b, last.PayloadType()) && (b.Exact || c.near > 1 || last.Marker())
}

// fitsAlone reports whether a candidate fits the stated format so well that it
// needs no neighbour. Live input gets no such benefit, so that a flood makes no files.
func (x *Extractor) fitsAlone(c *candidate) bool {
	return x.opts.Live == nil && c.First().Plain() && c.onUserPorts() && x.shared.identify.FitsStated(&c.key.Flow, &c.Backlog, true)
}

// onUserPorts tells a candidate from DNS, which is the commonest look-alike.
func (c *candidate) onUserPorts() bool { return min(c.key.SrcPort, c.key.DstPort) >= 1024 }

// judgeCandidate decides on a candidate of a capture for which no more packets
// are awaited. Its call may have been described since, it may have turned out to
// have its flow to itself, or it may be the end of a stream in another capture.
func (x *Extractor) judgeCandidate(key streamKey, c *candidate) {
	if sharesFlow, _ := x.flows.Get(key.Flow); x.opts.Live == nil && x.announcedSince(c) || !sharesFlow && x.fitsAlone(c) ||
		c.onUserPorts() && x.lookUp(key, c.First().Arrival, c.near > 1 || c.First().Plain()) != nil {
		x.overdue = append(x.overdue, c)
	} else {
		x.summary.Strays += int64(c.Len())
	}
}

// announcedSince is announced for a call that had begun when the packets came.
func (x *Extractor) announcedSince(c *candidate) bool {
	first := c.First()
	b := x.lookUpCall(&c.key.Flow, first.PayloadType(), first.Arrival)
	return b.Call != nil && b.Call.Began <= first.Arrival && x.announced(c)
}

// promoteOverdue makes streams of what judgeCandidate has passed, in order of arrival.
func (x *Extractor) promoteOverdue() {
	slices.SortFunc(x.overdue, func(a, b *candidate) int { return cmp.Compare(a.firstIndex, b.firstIndex) })
	for _, c := range x.overdue {
		x.promote(c)
	}
	x.overdue = nil
}

func (x *Extractor) promote(c *candidate) {
	if !x.hasRoom() {
		x.summary.Refused += int64(c.Len())
		return
	}
	s := x.openStream(c)
	for p := range c.All() {
		x.deliver(s, p.RTP, p.Arrival, p.Cut)
	}
	s.lastIndex = c.lastIndex
}

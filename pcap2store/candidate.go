package pcap2store

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/vocfile/vocfile/pcap2store/internal/sip"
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
	if x.isStream(c, adjacent) {
		x.candidates.Delete(key)
		x.promote(c)
	} else {
		x.candidates.Put(key, c, c.Size())
		x.promoteOverdue()
	}
}

// isStream judges a candidate by its latest packet, which may be next to another in sequence and time.
func (x *Extractor) isStream(c *candidate, adjacent bool) bool {
	if c.near >= minStreamPackets || x.announced(c) {
		return true
	}
	if c.Last().Marker() && x.fitsAlone(c) {
		return true
	}
	return adjacent && x.shared.identify.FitsStated(&c.key.Flow, &c.Backlog, false)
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
			beginsAlike := ticks == 0 && raw.Marker() && raw[1] == other.RTP[1]
			return false, beginsAlike && !bytes.Equal(raw, other.RTP)
		}
		near = near || max(step, -step) <= nearSequence && max(ticks, -ticks) <= nearTimestamp
		isNextInTime := step*ticks > 0 && step*ticks <= nextTimestamp
		adjacent = adjacent || step*step == 1 && isNextInTime
	}
	return near, adjacent
}

// announced reports whether a candidate is in one of our codecs in a call that
// SDP describes. Then even the shortest transmission is a stream.
func (x *Extractor) announced(c *candidate) bool {
	last := c.Last()
	b := x.lookUpCall(&c.key.Flow, last.PayloadType(), last.Arrival)
	isNoChance := b.Exact || c.near > 1 || last.Marker()
	return isNoChance && x.shared.identify.Announces(&b, last.PayloadType())
}

// fitsAlone reports whether a candidate fits the stated format so well that it needs no neighbour.
func (x *Extractor) fitsAlone(c *candidate) bool {
	looksUsual := c.First().Plain() && c.onUserPorts()
	return x.shared.policy.takesFewPackets && looksUsual && x.shared.identify.FitsStated(&c.key.Flow, &c.Backlog, true)
}

// onUserPorts tells a candidate from DNS, which is the commonest look-alike.
func (c *candidate) onUserPorts() bool { return min(c.key.SrcPort, c.key.DstPort) >= 1024 }

// judgeCandidate decides on a candidate for which no more packets are awaited.
func (x *Extractor) judgeCandidate(_ streamKey, c *candidate) {
	if x.turnsOutToBeStream(c) {
		x.overdue = append(x.overdue, c)
	} else {
		x.summary.Strays += int64(c.Len())
	}
}

// turnsOutToBeStream reports whether a candidate's call has been described since, whether it has had
// its flow to itself, or whether it is the end of a stream in another capture.
func (x *Extractor) turnsOutToBeStream(c *candidate) bool {
	if x.shared.policy.takesFewPackets && x.announcedSince(c) {
		return true
	}
	sharesFlow, _ := x.flows.Get(c.key.Flow)
	if !sharesFlow && x.fitsAlone(c) {
		return true
	}
	first := c.First()
	mayBeOurs := !x.shared.identify.IsOtherCodec(new(sip.Binding), &c.key.Flow, first.PayloadType())
	isLikelyRTP := c.near > 1 || first.Plain()
	return c.onUserPorts() && x.survey().lookUp(c.key, first.Arrival, isLikelyRTP && mayBeOurs) != nil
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

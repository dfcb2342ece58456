package pcap2store

import (
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/store"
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
	backlog
	key   streamKey
	first int64 // its first packet's place among all
	run   int   // packets with a sequence number of their own, near another's
}

// consider takes a packet that belongs to no open stream.
func (x *Extractor) consider(key streamKey, d *packet.Datagram) {
	if x.opts.Select != nil && !x.opts.Select(key.Src(), key.Dst(), SSRC(key.ssrc)) {
		x.summary.Excluded++
		return
	}
	c, ok := x.candidates.Get(key)
	if ok && len(c.packets) == maxCandidatePackets {
		x.forgetCandidate(key, c)
		ok = false
	}
	if !ok {
		c = &candidate{key: key, first: x.summary.Packets, run: 1}
	}
	if c.continuedBy(d.Payload) {
		c.run++
	}
	c.add(d.Payload, d.Time, d.Cut)
	if c.run < minStreamPackets && !x.vouchedFor(c, d) {
		x.candidates.Put(key, c, len(c.data))
		return
	}
	x.candidates.Delete(key)
	x.promote(c)
}

func (c *candidate) continuedBy(raw []byte) (near bool) {
	for other := range c.all() {
		step, ticks := int(int16(sequenceOf(raw)-sequenceOf(other))), int(int32(timestampOf(raw)-timestampOf(other)))
		if step == 0 {
			return false
		}
		near = near || max(step, -step) <= nearSequence && max(ticks, -ticks) <= nearTimestamp
	}
	return near
}

// vouchedFor reports whether something besides its own packets says that a
// candidate is a stream, so that the shortest transmission is kept too.
func (x *Extractor) vouchedFor(c *candidate, d *packet.Datagram) bool {
	pt := payloadTypeOf(d.Payload)
	b := x.signalling.Lookup(&c.key.Flow, pt, d.Time)
	if f := supported(b, pt); f != nil && (b.Claim() || c.run > 1) {
		return true
	}
	return c.run > 1 && c.follows(d.Payload) && x.fitsStated(c)
}

// follows reports whether a packet is next to another in both sequence and time.
func (c *candidate) follows(raw []byte) bool {
	for other := range c.all() {
		step, ticks := int(int16(sequenceOf(raw)-sequenceOf(other))), int(int32(timestampOf(raw)-timestampOf(other)))
		if step*step == 1 && step*ticks > 0 && step*ticks <= nextTimestamp {
			return true
		}
	}
	return false
}

// supported returns the format that SDP gives a payload type, if it is one of ours.
func supported(b sip.Binding, pt uint8) *convert.Format {
	described, ok := b.Format(pt)
	if !ok {
		return nil
	}
	f, _ := convert.ParseFormat(described.Name, described.Params)
	return f
}

// fitsStated reports whether each of a candidate's packets holds frames in the
// format that the options state.
func (x *Extractor) fitsStated(c *candidate) bool {
	var p store.Payload
	for raw := range c.all() {
		f, pt := x.opts.Format, payloadTypeOf(raw)
		if f == nil {
			f = supported(sip.Declared(x.declared, &c.key.Flow, pt), pt)
		}
		payload, _ := x.rtp.payloadOf(raw)
		if f == nil || len(payload) == 0 || f.NewUnpacker().Unpack(&p, payload, 0) != nil {
			return false
		}
	}
	return true
}

func (x *Extractor) forgetCandidate(_ streamKey, c *candidate) {
	x.summary.Strays += int64(len(c.packets))
	x.loner = c
}

// acceptLoner makes a stream of the one RTP packet in a capture that has no other.
func (x *Extractor) acceptLoner() {
	if c := x.loner; c != nil && x.opts.Live == nil && x.summary.Streams == 0 && x.summary.Strays == int64(len(c.packets)) && x.fitsStated(c) {
		x.summary.Strays = 0
		x.promote(c)
	}
}

func (x *Extractor) promote(c *candidate) {
	x.makeRoom()
	if len(x.streams) >= x.opts.MaxStreams {
		x.summary.Refused += int64(len(c.packets))
		return
	}
	s := newStream(x, c)
	x.summary.Streams++
	x.streams[c.key], x.open = s, append(x.open, s)
	if x.opts.Join {
		x.joins.begin(s)
	}
	for raw, w := range c.all() {
		s.add(raw, w.arrival, w.cut)
	}
}

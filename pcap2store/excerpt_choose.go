package pcap2store

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	// aroundStream is how long before and after a stream the other datagrams on its ports are of its call.
	aroundStream = int64(2 * time.Second)
	// maxSegments is how many of a TCP flow are remembered, in case they turn out to be part of a message.
	maxSegments = 128
)

// period is the time of a stream or a call. Where a capture has no times, all are 0.
type period struct {
	invited, from, to int64
	hasBegun          bool
}

func isNear(periods []*period, at int64) bool {
	return slices.ContainsFunc(periods, func(p *period) bool { return at >= p.from-aroundStream && at <= p.to+aroundStream })
}

// segment is a piece of a TCP stream, and the records that had it.
type segment struct {
	seq, size uint32
	records   []int64
	// These say what its messages are, so far.
	isChosen, hasOtherCall, hasKey bool
}

// reportedKey is an SSRC between two hosts, the lower first.
type reportedKey struct {
	hosts [2]packet.Addr
	ssrc  uint32
}

func reportedKeyOf(f *packet.Flow, ssrc uint32) reportedKey {
	if slices.Compare(f.SrcAddr[:], f.DstAddr[:]) > 0 {
		return reportedKey{[2]packet.Addr{f.DstAddr, f.SrcAddr}, ssrc}
	}
	return reportedKey{[2]packet.Addr{f.SrcAddr, f.DstAddr}, ssrc}
}

// chooser decides which datagrams are of an Excerpt.
type chooser struct {
	*Excerpt
	streams  map[streamKey][]*period
	reported map[reportedKey][]*period
	// named counts the streams that have an SSRC, chosen or not.
	named    map[reportedKey]int
	flows    map[packet.Flow][]*period // of the streams and their RTCP, both ways
	calls    map[string][]*period
	finder   *sip.Finder
	segments *recent.Map[packet.Flow, []segment]
}

func newChooser(e *Excerpt, selection Selection) *chooser {
	c := &chooser{
		Excerpt: e, streams: map[streamKey][]*period{}, reported: map[reportedKey][]*period{}, flows: map[packet.Flow][]*period{},
		calls: map[string][]*period{}, finder: sip.NewFinder(),
	}
	c.segments = recent.New[packet.Flow, []segment](8192, 8192*maxSegments, nil)
	for _, id := range selection.CallIDs {
		c.calls[id] = []*period{{to: math.MaxInt64}}
	}
	c.named = map[reportedKey]int{}
	for _, s := range selection.Among {
		c.named[reportedKeyOf(new(packet.NewFlow(s.Src, s.Dst)), uint32(s.SSRC))]++
	}
	for _, s := range selection.Streams {
		p := period{invited: nanosecondsOf(s.CallStart), from: nanosecondsOf(s.Start), to: nanosecondsOf(s.End)}
		key := streamKey{packet.NewFlow(s.Src, s.Dst), uint32(s.SSRC)}
		c.streams[key] = append(c.streams[key], &p)
		reported := reportedKeyOf(&key.Flow, key.ssrc)
		c.reported[reported] = append(c.reported[reported], &p)
		for _, f := range []packet.Flow{key.Flow, packet.NewFlow(s.Dst, s.Src)} {
			c.flows[f] = append(c.flows[f], &p)
			f.SrcPort++
			f.DstPort++
			c.flows[f] = append(c.flows[f], &p)
		}
		for _, id := range append([]string{s.CallID}, s.OtherCallIDs...) {
			c.calls[id] = append(c.calls[id], new(p))
		}
	}
	delete(c.calls, "")
	return c
}

func (c *chooser) consider(d *packet.Datagram, records []int64) {
	if d.TCP {
		c.considerSegment(d, records)
		return
	}
	if wire.IsRTP(d.Payload) {
		ssrc := wire.RTP(d.Payload).SSRC()
		formsNoStream := c.named[reportedKeyOf(&d.Flow, ssrc)] == 0
		if c.isOfStream(streamKey{d.Flow, ssrc}, d.Time) || formsNoStream && isNear(c.flows[d.Flow], d.Time) {
			c.choose(records)
		}
		return
	}
	isChosen, isKnown := c.isOfReceivedCall(d)
	if !isKnown {
		c.finder.Add(d, func(m sip.Found) {
			isKnown = m.CallID != ""
			isChosen = c.takesMessage(m, d.Time)
		})
	}
	if isChosen || !isKnown && c.accompaniesStream(d) {
		c.choose(records)
	}
}

// isOfStream allows for a clock that steps back once the stream has begun.
func (c *chooser) isOfStream(key streamKey, at int64) bool {
	return slices.ContainsFunc(c.streams[key], func(p *period) bool {
		p.hasBegun = p.hasBegun || at >= p.from
		return p.hasBegun && at <= p.to
	})
}

// accompaniesStream reports whether a datagram is RTCP that names a stream, or anything else on its ports, such as STUN.
// Time decides only where another stream has the same SSRC.
func (c *chooser) accompaniesStream(d *packet.Datagram) bool {
	const sender, inReceiverReport, inSenderReport = 4, 8, 28
	for _, at := range []int{sender, inReceiverReport, inSenderReport} {
		if mayBeRTCP := len(d.Payload) >= at+4 && d.Payload[0]>>6 == 2; !mayBeRTCP {
			break
		}
		key := reportedKeyOf(&d.Flow, binary.BigEndian.Uint32(d.Payload[at:]))
		if c.named[key] > 0 {
			chosen := c.reported[key]
			return len(chosen) == c.named[key] || isNear(chosen, d.Time)
		}
	}
	return isNear(c.flows[d.Flow], d.Time)
}

// isOfReceivedCall judges a datagram if it comes from a TETRA receiver. An event without a marker may be of any call.
func (c *chooser) isOfReceivedCall(d *packet.Datagram) (isChosen, isKnown bool) {
	about, isKnown := receiver.About(d)
	if about.IsSpeech {
		return c.isOfStream(streamKey{d.Flow, about.SSRC}, d.Time), true
	}
	periods := c.streams[streamKey{d.Flow, about.SSRC}]
	if about.LacksMarker {
		periods = c.flows[d.Flow]
	}
	return about.IsEvent && slices.ContainsFunc(periods, func(p *period) bool { return d.Time >= p.invited && d.Time <= p.to+aroundStream }), isKnown
}

// takesMessage reports whether SIP is of a chosen call. Those before its INVITE, and from the next INVITE
// after its last packet on, are of other calls that have its Call-ID.
func (c *chooser) takesMessage(m sip.Found, at int64) bool {
	const legsApart = int64(32 * time.Second)
	periods := c.calls[m.CallID]
	if m.OpensCall {
		periods = slices.DeleteFunc(periods, func(p *period) bool { return at > p.to })
		if _, isChosen := c.calls[m.CallID]; isChosen {
			c.calls[m.CallID] = periods
		}
	}
	isTaken := slices.ContainsFunc(periods, func(p *period) bool { return at >= p.invited-legsApart })
	c.HasKeys = c.HasKeys || isTaken && m.HasKey
	return isTaken
}

func (c *chooser) considerSegment(d *packet.Datagram, records []int64) {
	segments, _ := c.segments.Get(d.Flow)
	segments = append(segments[max(len(segments)+1-maxSegments, 0):], segment{seq: d.Seq, size: uint32(len(d.Payload)), records: slices.Clone(records)})
	c.segments.Put(d.Flow, segments, len(segments))
	c.finder.Add(d, func(m sip.Found) {
		isTaken := c.takesMessage(m, d.Time)
		for i := range segments {
			s := &segments[i]
			if overlaps := s.seq-m.Seq < m.Size || m.Seq-s.seq < s.size; !overlaps {
				continue
			}
			s.isChosen = s.isChosen || isTaken
			s.hasOtherCall = s.hasOtherCall || !isTaken
			s.hasKey = s.hasKey || m.HasKey
			if s.isChosen {
				c.choose(s.records)
				c.HasOtherCalls = c.HasOtherCalls || s.hasOtherCall
				c.HasKeys = c.HasKeys || s.hasKey
			}
		}
	})
}

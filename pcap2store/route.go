package pcap2store

import (
	"encoding/binary"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	cacheBits = 13
	odd       = 0x9e3779b1 // spreads a key over the cache
)

type streamKey struct {
	packet.Flow
	ssrc uint32
}

// route passes a datagram to its stream, to a candidate for one, to the receivers or to the signalling.
func (x *Extractor) route(d *packet.Datagram) {
	x.summary.Packets++
	d.Time = x.clock.arrival(d.Time)
	x.now = d.Time
	isMedia := !d.TCP && (wire.IsRTP(d.Payload) || x.isBound(d))
	if !isMedia {
		x.routeOther(d)
		return
	}
	rest := wire.RTP(d.Payload)
	size := wire.SegmentSize(rest, func(other wire.RTP) bool { return x.knows(streamKey{d.Flow, other.SSRC()}) })
	for ; len(rest) > size; rest = rest[size:] {
		x.routeRTP(&d.Flow, rest[:size], d.Time, false)
		x.summary.Packets++
	}
	x.routeRTP(&d.Flow, rest, d.Time, d.Cut)
}

func (x *Extractor) routeOther(d *packet.Datagram) {
	mayBeCutRTP := d.Cut && !d.TCP && len(d.Payload) < wire.HeaderSize
	if mayBeCutRTP {
		x.decoder.Unread.Add(packet.CutRTP, 1)
	}
	if d.TCP || !x.receivers.Add(d) {
		x.signalling.Add(d)
	}
}

func (x *Extractor) routeRTP(flow *packet.Flow, raw wire.RTP, arrival int64, cut bool) {
	ssrc := raw.SSRC()
	mixed := (ssrc*odd + uint32(flow.SrcPort)<<16 + uint32(flow.DstPort) + binary.BigEndian.Uint32(flow.SrcAddr[12:])) * odd
	cached := &x.cache[mixed>>(32-cacheBits)]
	s := *cached
	isCached := s != nil && s.key.ssrc == ssrc && s.key.Equal(flow)
	if !isCached || s.finished {
		s = x.streams[streamKey{*flow, ssrc}]
		*cached = s
	}
	if s != nil && (s.version == x.signalling.Version() || s.informant.follow(s, raw, arrival)) {
		x.deliver(s, raw, arrival, cut)
		return
	}
	x.consider(streamKey{*flow, ssrc}, &wire.Packet{RTP: raw, Arrival: arrival, Cut: cut})
}

// isBound reports whether a datagram that looks like RTCP has a payload type that
// SDP has bound. From 64 to 95 the two look alike once the marker bit is set.
func (x *Extractor) isBound(d *packet.Datagram) bool {
	raw := wire.RTP(d.Payload)
	if len(raw) < wire.HeaderSize || raw[0]>>6 != 2 {
		return false
	}
	var b sip.Binding
	if s := x.streams[streamKey{d.Flow, raw.SSRC()}]; s != nil {
		b = s.binding
	}
	if _, listed := b.Format(raw.PayloadType()); !listed {
		b = x.lookUpCall(&d.Flow, raw.PayloadType(), d.Time)
	}
	return x.shared.identify.Binds(&b, &d.Flow, raw.PayloadType())
}

func (x *Extractor) knows(key streamKey) bool {
	_, waits := x.candidates.Get(key)
	return waits || x.streams[key] != nil
}

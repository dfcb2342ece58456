package pcap2store

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
	"github.com/vocfile/vocfile/pcap2store/internal/secure"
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

// Extractor finds the recordings in packets. It is not safe for concurrent use.
type Extractor struct {
	opts    *Options
	shared  *shared
	workers workers

	decoder    packet.Decoder
	signalling *sip.Table
	receivers  *receiver.Table

	candidates *recent.Map[streamKey, *candidate]
	flows      *recent.Map[packet.Flow, bool] // whether a flow has had several candidates
	overdue    []*candidate
	streams    map[streamKey]*stream
	cache      [1 << cacheBits]*stream // in front of streams
	open       []*stream               // oldest first; finished ones leave at the next sweep
	joins      joins
	handover   handover // the latest
	making     *Survey  // if that is all that is wanted

	summary       Summary
	now           int64 // the time of the latest packet
	nextTick      int64
	lastSweep     int64 // the count of packets then
	nextSweep     int64 // the count of streams at which to sweep
	nextFullSweep int64 // the count of packets at which to sweep again for want of room
}

// New returns an Extractor. It fails if the SDP or a key cannot be read.
func New(opts Options) (*Extractor, error) {
	opts.MaxGap = cmp.Or(opts.MaxGap, convert.DefaultMaxGap)
	opts.MaxDuration = cmp.Or(opts.MaxDuration, convert.DefaultMaxDuration)
	opts.MaxStreams = cmp.Or(opts.MaxStreams, DefaultMaxStreams)
	opts.MaxExpansion = cmp.Or(opts.MaxExpansion, DefaultMaxExpansion)
	common := &shared{opts: opts}
	cfg := &common.identify
	cfg.Format, cfg.Prefer, cfg.PayloadType = opts.Format, opts.Prefer, opts.PayloadType
	cfg.Codecs = opts.StoredCodecs()
	common.identifyReceived.Codecs = cfg.Codecs
	if opts.SDP != nil {
		var err error
		if cfg.Declared, err = sdp.ParseFile(opts.SDP); err != nil {
			return nil, err
		}
		cfg.Keys = identify.KeysOf(cfg.Declared)
	}
	for _, key := range opts.SRTPKeys {
		keys, err := secure.ParseKeys(key)
		if err != nil {
			return nil, err
		}
		cfg.Keys = append(cfg.Keys, keys...)
	}
	if len(cfg.Keys) > secure.MaxKeys/2 {
		return nil, fmt.Errorf("more than %d SRTP keys, counting each suite that a key may be for", secure.MaxKeys/2)
	}
	x := &Extractor{opts: &common.opts, shared: common, workers: newWorkers(&opts), signalling: sip.NewTable(), streams: map[streamKey]*stream{}}
	x.candidates = recent.New(maxCandidates, maxCandidateBytes, x.judgeCandidate)
	x.flows = recent.New[packet.Flow, bool](2*maxCandidates, 0, nil)
	if opts.Live != nil {
		x.signalling.KeepOpenCalls()
	}
	x.receivers = receiver.NewTable(receivedStreams{x})
	x.joins.finish = x.finish
	return x, nil
}

// CheckKey reports why something cannot be one of Options.SRTPKeys.
func CheckKey(key string) error {
	_, err := secure.ParseKeys(key)
	return err
}

// Datagram is one UDP datagram from a socket.
type Datagram struct {
	Src, Dst netip.AddrPort
	Arrival  time.Time
	Payload  []byte
	Cut      bool // it was longer than Payload
}

// Add takes a datagram of RTP, SIP, HEP or a TETRA receiver, and does not keep its payload. An error comes from an
// Output, and is returned by every later call too.
func (x *Extractor) Add(d Datagram) error {
	in := packet.Datagram{Flow: packet.NewFlow(d.Src, d.Dst), Time: nanosecondsOf(d.Arrival), Payload: d.Payload, Cut: d.Cut}
	if x.decoder.Unwrap(&in) {
		x.route(&in)
	}
	return x.shared.err()
}

// route passes a datagram to its stream, to a candidate for one, to the receivers or to the signalling.
func (x *Extractor) route(d *packet.Datagram) {
	x.summary.Packets++
	if x.opts.Live != nil {
		if d.Time == 0 {
			d.Time = time.Now().UnixNano()
		}
		x.advance(d.Time)
	}
	x.now = d.Time
	if d.TCP || !wire.IsRTP(d.Payload) && !x.isBound(d) {
		if d.Cut && !d.TCP && len(d.Payload) < wire.HeaderSize {
			x.decoder.Unread.Add(packet.CutRTP, 1)
		}
		if d.TCP || !x.receivers.Add(d) {
			x.signalling.Add(d)
		}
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

func (x *Extractor) routeRTP(flow *packet.Flow, raw wire.RTP, arrival int64, cut bool) {
	ssrc := raw.SSRC()
	mixed := (ssrc*odd + uint32(flow.SrcPort)<<16 + uint32(flow.DstPort) + binary.BigEndian.Uint32(flow.SrcAddr[12:])) * odd
	cached := &x.cache[mixed>>(32-cacheBits)]
	s := *cached
	if s == nil || s.key.ssrc != ssrc || !s.key.Equal(flow) || s.finished {
		s = x.streams[streamKey{*flow, ssrc}]
		*cached = s
	}
	if s != nil && (s.version == x.signalling.Version() || x.follow(s, raw, arrival)) {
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

// Summary returns the counts so far.
func (x *Extractor) Summary() Summary {
	x.summary.Open = len(x.streams)
	x.summary.Signalling = x.signalling.Messages() + x.receivers.Messages
	return x.summary
}

// Close ends every stream and closes every Output.
func (x *Extractor) Close() (Summary, error) {
	x.workers.start()
	x.receivers.Close()
	x.candidates.Clear()
	x.promoteOverdue()
	slices.SortStableFunc(x.open, func(a, b *stream) int { return cmp.Compare(a.firstIndex, b.firstIndex) })
	for _, s := range x.open {
		x.finish(s)
	}
	x.workers.stop(x.open)
	x.open = nil
	x.joins.closeAll()
	x.decoder.Finish()
	summary := x.Summary()
	summary.Unread, summary.UnreadAdvice = x.unread()
	return summary, x.shared.err()
}

// unread words what could not be read, and what to do about the most of it.
func (x *Extractor) unread() (phrases []string, advice string) {
	unread := maps.Clone(x.decoder.Unread)
	tooLong, compressed := x.signalling.Unread()
	unread.Add(packet.LongSIP, tooLong)
	unread.Add(packet.DamagedTETRA, x.receivers.Damaged)
	unread.Add(packet.CompressedSIP, compressed)
	for _, cause := range slices.SortedFunc(maps.Keys(unread), func(a, b packet.Cause) int {
		return cmp.Or(cmp.Compare(unread[b], unread[a]), cmp.Compare(a, b))
	}) {
		phrases, advice = append(phrases, fmt.Sprintf("%s %v", text.Count(unread[cause], "packet"), cause)), cmp.Or(advice, cause.Advice())
	}
	return phrases, advice
}

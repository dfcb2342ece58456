package pcap2store

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/secure"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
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
	opts     Options
	declared []*sdp.Media
	keys     []secure.Key

	decoder    packet.Decoder
	rtp        rtpParser
	cutHeaders int64
	signalling *sip.Table

	candidates *recent.Map[streamKey, *candidate]
	streams    map[streamKey]*stream
	cache      [1 << cacheBits]*stream // in front of streams
	open       []*stream               // oldest first; finished ones leave at the next sweep
	joins      joins
	loner      *candidate // the last candidate that was forgotten

	undecided     int // bytes in the backlogs of streams that wait for a meaning
	summary       Summary
	now           int64 // the time of the latest packet
	nextTick      int64
	nextSweep     int64   // the count of streams at which to sweep
	nextFullSweep int64   // the count of packets at which to sweep again for want of room
	helper        *helper // while a capture is read, if at all

	_       [64]byte     // the rest is shared with the helper
	calling sync.Mutex   // held in a callback
	drawn   atomic.Int64 // from sharedAllowance
	failure atomic.Pointer[error]
}

// New returns an Extractor. It fails if the SDP or a key cannot be read.
func New(opts Options) (*Extractor, error) {
	opts.MaxGap = cmp.Or(opts.MaxGap, convert.DefaultMaxGap)
	opts.MaxDuration = cmp.Or(opts.MaxDuration, convert.DefaultMaxDuration)
	opts.MaxStreams = cmp.Or(opts.MaxStreams, DefaultMaxStreams)
	opts.MaxExpansion = cmp.Or(opts.MaxExpansion, DefaultMaxExpansion)
	x := &Extractor{opts: opts, signalling: sip.NewTable(), streams: map[streamKey]*stream{}}
	x.candidates = recent.New(maxCandidates, maxCandidateBytes, x.forgetCandidate)
	if opts.SDP != nil {
		var err error
		if x.declared, err = sdp.ParseFile(opts.SDP); err != nil {
			return nil, err
		}
		x.keys = keysOf(x.declared...)
	}
	for _, key := range opts.SRTPKeys {
		keys, err := secure.ParseKeys(key)
		if err != nil {
			return nil, err
		}
		x.keys = append(x.keys, keys...)
	}
	if len(x.keys) > secure.MaxKeys/2 {
		return nil, fmt.Errorf("more than %d SRTP keys, counting each suite that a key may be for", secure.MaxKeys/2)
	}
	return x, nil
}

// keysOf returns the keys in SDP. One that cannot be read shows later as missing.
func keysOf(media ...*sdp.Media) (keys []secure.Key) {
	for _, m := range media {
		if m == nil {
			continue
		}
		for _, line := range m.Crypto {
			more, _ := secure.ParseKeys(line)
			keys = append(keys, more...)
		}
	}
	return keys
}

// Datagram is one UDP datagram from a socket.
type Datagram struct {
	Src, Dst netip.AddrPort
	Arrival  time.Time
	Payload  []byte
	Cut      bool // it was longer than Payload
}

// Add takes a datagram, and does not keep its payload. An error comes from an
// Output, and is returned by every later call too.
func (x *Extractor) Add(d Datagram) error {
	in := packet.Datagram{Flow: packet.NewFlow(d.Src, d.Dst), Payload: d.Payload, Cut: d.Cut}
	if !d.Arrival.IsZero() {
		in.Time = d.Arrival.UnixNano()
	}
	x.route(&in)
	return x.err()
}

// route passes a datagram to its stream, to a candidate for one, or to the signalling.
func (x *Extractor) route(d *packet.Datagram) {
	x.summary.Packets++
	if x.opts.Live != nil {
		if d.Time == 0 {
			d.Time = time.Now().UnixNano()
		}
		x.advance(d.Time)
	}
	x.now = d.Time
	if d.TCP || !isRTP(d.Payload) {
		if d.Cut && !d.TCP && len(d.Payload) < rtpHeaderSize {
			x.cutHeaders++
		}
		x.signalling.Add(d)
		return
	}
	ssrc := binary.BigEndian.Uint32(d.Payload[8:])
	mixed := (ssrc*odd + uint32(d.SrcPort)<<16 + uint32(d.DstPort) + binary.BigEndian.Uint32(d.SrcAddr[12:])) * odd
	cached := &x.cache[mixed>>(32-cacheBits)]
	s := *cached
	if s == nil || s.key.ssrc != ssrc || !s.key.Equal(&d.Flow) || s.finished {
		s = x.streams[streamKey{d.Flow, ssrc}]
		*cached = s
	}
	if s != nil && (s.version == x.signalling.Version() || s.follow(d)) {
		s.add(d.Payload, d.Time, d.Cut)
		return
	}
	x.consider(streamKey{d.Flow, ssrc}, d)
}

// Summary returns the counts so far.
func (x *Extractor) Summary() Summary {
	x.summary.Open = len(x.streams)
	return x.summary
}

// Close ends every stream and closes every Output.
func (x *Extractor) Close() (Summary, error) {
	x.candidates.Clear()
	x.acceptLoner()
	x.flushAll()
	for _, s := range x.open {
		s.finish()
	}
	x.open = nil
	x.joins.closeAll()
	x.decoder.Finish()
	summary := x.Summary()
	for cause, n := range x.decoder.Unread {
		summary.Unread = append(summary.Unread, fmt.Sprintf("%s %v", text.Count(n, "packet"), cause))
	}
	slices.Sort(summary.Unread)
	if x.cutHeaders > 0 {
		summary.Unread = append(summary.Unread, text.Count(x.cutHeaders, "UDP packet")+" cut by the snap length before an RTP header could end")
	}
	if n := x.signalling.TooLong(); n > 0 {
		summary.Unread = append(summary.Unread, fmt.Sprintf("%s over the limit of %d KiB", text.Count(n, "SIP message"), sip.MaxMessage>>10))
	}
	return summary, x.err()
}

func (x *Extractor) fail(err error) {
	if err != nil {
		x.failure.CompareAndSwap(nil, new(err))
	}
}

// err returns the first error from an Output.
func (x *Extractor) err() error {
	if failure := x.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

func (x *Extractor) call(callback func()) {
	x.calling.Lock()
	defer x.calling.Unlock()
	callback()
}

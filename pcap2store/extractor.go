package pcap2store

import (
	"cmp"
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
)

// Extractor finds the recordings in packets. It is not safe for concurrent use.
type Extractor struct {
	opts   *Options
	shared *shared

	// These are set by chooseParts.
	clock          clock
	joiner         joiner
	dispatcher     dispatcher
	bulkDispatcher func() dispatcher
	survey         func() *Survey
	// making is the Survey that it fills, if that is all that is wanted.
	making *Survey

	added      packet.Datagram // of Add, where a variable would be allocated for each call
	decoder    packet.Decoder
	signalling *sip.Table
	receivers  *receiver.Table

	candidates *recent.Map[streamKey, *candidate]
	flows      *recent.Map[packet.Flow, bool] // whether a flow has had several candidates
	overdue    []*candidate
	streams    map[streamKey]*stream
	cache      [1 << cacheBits]*stream // in front of streams
	open       []*stream               // oldest first; finished ones leave at the next sweep
	handover   handover                // the latest

	summary       Summary
	now           int64 // the time of the latest packet
	nextSweep     int64 // the count of streams at which to make room
	nextFullSweep int64 // the count of packets at which to do so again for want of it
}

// New returns an Extractor. It fails if the SDP or a key cannot be read.
func New(opts Options) (*Extractor, error) {
	opts.MaxGap = cmp.Or(opts.MaxGap, convert.DefaultMaxGap)
	opts.MaxDuration = cmp.Or(opts.MaxDuration, convert.DefaultMaxDuration)
	opts.MaxStreams = cmp.Or(opts.MaxStreams, DefaultMaxStreams)
	opts.MaxExpansion = cmp.Or(opts.MaxExpansion, DefaultMaxExpansion)
	common := &shared{opts: opts}
	if err := configure(&common.identify, &opts); err != nil {
		return nil, err
	}
	common.identifyReceived.Codecs = common.identify.Codecs
	x := &Extractor{opts: &common.opts, shared: common, signalling: sip.NewTable(), streams: map[streamKey]*stream{}}
	x.candidates = recent.New(maxCandidates, maxCandidateBytes, x.judgeCandidate)
	x.flows = recent.New[packet.Flow, bool](2*maxCandidates, 0, nil)
	x.receivers = receiver.NewTable(receivedStreams{x})
	x.chooseParts(x.opts)
	return x, nil
}

func configure(cfg *identify.Config, opts *Options) error {
	cfg.Format = opts.Format
	cfg.Prefer = opts.Prefer
	cfg.PayloadType = opts.PayloadType
	cfg.Codecs = opts.StoredCodecs()
	if opts.SDP != nil {
		declared, err := sdp.ParseFile(opts.SDP)
		if err != nil {
			return err
		}
		cfg.Declared = declared
		cfg.Keys = identify.KeysOf(declared)
	}
	for _, key := range opts.SRTPKeys {
		keys, err := secure.ParseKeys(key)
		if err != nil {
			return err
		}
		cfg.Keys = append(cfg.Keys, keys...)
	}
	if len(cfg.Keys) > secure.MaxKeys/2 {
		return fmt.Errorf("more than %d SRTP keys, counting each suite that a key may be for", secure.MaxKeys/2)
	}
	return nil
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
	x.added = packet.Datagram{Flow: packet.NewFlow(d.Src, d.Dst), Time: nanosecondsOf(d.Arrival), Payload: d.Payload, Cut: d.Cut}
	if x.decoder.Unwrap(&x.added) {
		x.route(&x.added)
	}
	return x.shared.err()
}

// Summary returns the counts so far.
func (x *Extractor) Summary() Summary {
	x.summary.Open = len(x.streams)
	x.summary.Signalling = x.signalling.Messages() + x.signalling.Segments() + x.receivers.Messages
	return x.summary
}

// Close ends every stream and closes every Output.
func (x *Extractor) Close() (Summary, error) {
	x.inBulk(x.finishAll)
	x.open = nil
	x.joiner.closeAll()
	x.decoder.Finish()
	summary := x.Summary()
	summary.Unread, summary.UnreadAdvice = x.unread()
	return summary, x.shared.err()
}

func (x *Extractor) finishAll() {
	x.receivers.Close()
	x.candidates.Clear()
	x.promoteOverdue()
	slices.SortStableFunc(x.open, func(a, b *stream) int { return cmp.Compare(a.firstIndex, b.firstIndex) })
	for _, s := range x.open {
		x.finish(s)
	}
}

// unread words what could not be read, and what to do about the most of it.
func (x *Extractor) unread() (phrases []string, advice string) {
	unread := maps.Clone(x.decoder.Unread)
	tooLong, compressed := x.signalling.Unread()
	unread.Add(packet.LongSIP, tooLong)
	unread.Add(packet.DamagedTETRA, x.receivers.Damaged)
	unread.Add(packet.CompressedSIP, compressed)
	commonestFirst := func(a, b packet.Cause) int { return cmp.Or(cmp.Compare(unread[b], unread[a]), cmp.Compare(a, b)) }
	for _, cause := range slices.SortedFunc(maps.Keys(unread), commonestFirst) {
		phrases = append(phrases, fmt.Sprintf("%s %v", text.Count(unread[cause], "packet"), cause))
		advice = cmp.Or(advice, cause.Advice())
	}
	return phrases, advice
}

// Package pcap2store turns packets, from a capture or a socket, into
// recordings: it finds the RTP streams, works out their codecs, and gives each
// a [convert.Timeline].
//
// It works in one pass, and its memory follows the number of live streams.
//
// This gives each recording of a capture a file. Errors are left out.
//
//	files := pcap2store.Directory{Path: "out"}
//	x, err := pcap2store.New(pcap2store.Options{
//		Create:   files.Create,
//		OnStream: func(s pcap2store.Stream) { fmt.Println(s.SSRC, s.Stored, "of", s.Packets, s.Err) },
//	})
//	err = x.ReadCapture(ctx, capture)
//	summary, err := x.Close()
//
// A stream that is not stored, or not whole, is no error of the Extractor. Only
// [Options.OnStream] tells of it.
//
// For a socket, set [Options.Live], and call [Extractor.Add] and [Extractor.Advance].
// The package calls has a directory that also keeps an index.
package pcap2store

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// The limits of an Extractor unless its options set others.
const (
	DefaultMaxStreams   = 50000
	DefaultMaxExpansion = 100
)

// Options say what an Extractor looks for and where the results go. The
// callbacks run one at a time, during calls to the Extractor.
type Options struct {
	// Create is called when a recording has its first frame. It may return a
	// nil Output to pass the recording over. An error ends the extraction.
	// If Create is nil, streams are only counted.
	Create func(*Recording) (Output, error)
	// OnStream, if set, is called with each selected stream when it is over,
	// whatever its codec.
	OnStream func(Stream)
	// OnProgress, if set, is called several times a second while input is read.
	OnProgress func(Summary)

	// Codecs are those that are stored, beside that of Format. If it is nil, they are [convert.DefaultCodecs].
	Codecs []*store.Codec
	// Digits keeps which keys were pressed, and not only when. They can be PINs.
	Digits bool

	// The codec of a stream comes from the first of these that fits its
	// payloads: Format, SDP, the signalling in the capture, a guess.
	Format *convert.Format
	SDP    []byte // a session description, or a part of one
	// Prefer decides a guess among codecs that look alike.
	Prefer *store.Codec
	// SRTPKeys are master keys with their salts, each in base64, in hexadecimal or as
	// the value of an SDP crypto attribute. Keys in SDP are tried as well.
	SRTPKeys []string

	// Survey, if set, returns what other captures say of the streams in these,
	// or nil. It is called only for streams that need it, and may take its time.
	Survey func() *Survey

	// Select, if set, says which streams are wanted.
	Select func(src, dst netip.AddrPort, ssrc SSRC) bool
	// CallID, if set, selects the streams of one call.
	CallID string
	// PayloadType, if set, selects the streams that have it, and is the only
	// one in them that is stored.
	PayloadType *uint8

	// Join continues a recording with a stream that follows it on the same
	// flow, with the same codec and not in a different call, or from another source
	// port in the same call. Recordings are then closed only by [Extractor.Close].
	Join bool

	// Parallel reads captures with every core, unless Join or Live is set.
	// WriteFrame and Flush may then run beside another Output or a callback.
	Parallel bool

	MaxGap      time.Duration // 0 for [convert.DefaultMaxGap]
	MaxDuration time.Duration // 0 for [convert.DefaultMaxDuration]
	// MaxStreams is how many streams may be open at once.
	MaxStreams int
	// MaxExpansion keeps a small capture from filling a disk: a recording
	// may have this many empty slots for each byte of its packets, beyond an
	// allowance of 16 Mi slots that all share. It does not apply to live input.
	MaxExpansion int64

	// Live, if set, says that packets are read as they arrive.
	Live *LiveOptions
}

// StoredCodecs returns the codecs that an Extractor with these options stores.
func (o *Options) StoredCodecs() []*store.Codec {
	codecs := o.Codecs
	if codecs == nil {
		codecs = convert.DefaultCodecs()
	}
	if o.Format != nil && !slices.Contains(codecs, o.Format.Codec()) {
		codecs = append(slices.Clip(codecs), o.Format.Codec())
	}
	return codecs
}

// LiveOptions replace the limits that count packets by ones in time.
type LiveOptions struct {
	Jitter time.Duration // how long a missing packet is awaited
	Idle   time.Duration // how long a stream may pause before it is over; 0 for ever
	// OnUnidentified, if set, is called once for a stream that is still
	// without a supported codec when its first frames are due.
	OnUnidentified func(Stream)
}

// Output takes the frames of one recording. An error from any method ends the extraction.
type Output interface {
	store.FrameWriter
	// Flush is called when no frame is expected soon, and with live input
	// several times a second.
	Flush() error
	// Close is called once, last. If the recording's Err is set, it is incomplete.
	Close() error
}

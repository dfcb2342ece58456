package pcap2store

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/capture"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/store"
)

// ErrNotCapture says that the input does not begin like any capture.
var ErrNotCapture = capture.ErrNotCapture

// Why a stream that holds, or may hold, a supported codec was not stored
// whole. Test for them with [errors.Is].
var (
	ErrAmbiguous  = identify.ErrAmbiguous
	ErrMisfit     = identify.ErrMisfit
	ErrSRTPKey    = identify.ErrSRTPKey
	ErrSnapLength = identify.ErrSnapLength
	ErrExpansion  = errors.New("far more gaps than packets")
	ErrLeftOut    = errors.New("left out")
)

// SSRC identifies the source of an RTP stream. Its text form is "0x" and eight
// lower-case digits.
type SSRC uint32

func (s SSRC) String() string { return fmt.Sprintf("0x%08x", uint32(s)) }

// MarshalText implements [encoding.TextMarshaler].
func (s SSRC) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads hexadecimal digits after "0x", and decimal ones otherwise.
func (s *SSRC) UnmarshalText(text []byte) error {
	digits := string(text)
	base := 10
	if hex, ok := strings.CutPrefix(strings.ToLower(digits), "0x"); ok {
		digits = hex
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	if err != nil {
		return fmt.Errorf("%q is not an SSRC, such as 0x1a2b3c4d or 439041101", text)
	}
	*s = SSRC(n)
	return nil
}

// CodecSource says how a stream's codec is known. It is empty if it is not.
type CodecSource string

// The sources of a codec.
const (
	FromOption   CodecSource = "flag"     // Options.Format
	FromSDP      CodecSource = "sdp"      // Options.SDP or the capture's signalling
	FromStatic   CodecSource = "static"   // a payload type of RFC 3551
	FromGuess    CodecSource = "guess"    // the payloads
	FromReceiver CodecSource = "receiver" // it is the speech of a TETRA receiver, and was never RTP
)

// Role says which end of a call someone is. It is empty if that is not known.
type Role string

// The roles.
const (
	Caller Role = "caller" // the party in From
	Callee Role = "callee"
)

// Party is someone in a call.
type Party struct {
	URI  string `json:"uri"`
	Name string `json:"name"` // the display name
}

// Stream describes one SSRC on one UDP flow. Its text comes from the capture,
// and may hold any bytes.
type Stream struct {
	Src  netip.AddrPort `json:"src"`
	Dst  netip.AddrPort `json:"dst"`
	SSRC SSRC           `json:"ssrc"`

	// These describe its main payload type: of those in a supported codec, or
	// else of all, the one with the most packets.
	PayloadType uint8       `json:"payload_type"`
	Encoding    string      `json:"codec"` // RTP encoding name in upper case, or empty
	CodecSource CodecSource `json:"codec_source"`
	Supported   bool        `json:"supported"` // its frames could be read

	Start time.Time `json:"start"` // arrival of its first packet, in UTC
	End   time.Time `json:"end"`   // and of its last

	CallID   string `json:"call_id"`
	From     string `json:"from"` // the URIs of the call's parties
	To       string `json:"to"`
	FromName string `json:"from_name"` // and their display names
	ToName   string `json:"to_name"`
	// Sender says which of the two has sent it, where signalling tells.
	Sender Role `json:"sender,omitempty"`
	// CallStart is when the call's first INVITE came, if that was seen. It tells
	// calls apart that use one Call-ID.
	CallStart time.Time `json:"call_start,omitzero"`
	// OtherParties are the parties of the further calls that it is in, and the further names that signalling
	// gives: P-Asserted-Identity, Remote-Party-ID, Diversion, History-Info and the Request-URI.
	OtherParties []Party `json:"other_parties,omitempty"`
	// OtherCallIDs are the further calls that it is in, such as the far leg of a B2BUA.
	OtherCallIDs []string `json:"other_call_ids,omitempty"`
	// NotKept names the encodings of media in its call that are not stored.
	NotKept []string `json:"not_kept,omitempty"`

	// Each packet that arrived is in exactly one of Stored, Duplicates, Other,
	// Invalid, Damaged, AuthFailures and LeftOut.
	convert.Stats
	Stored int64 `json:"stored"` // packets whose frames are at their place in a recording
	// LeftOut counts the packets whose frames arrived and are not stored: those
	// that came too late or before the codec was known, conflicts, and those of
	// a recording that was refused. For a supported codec, Err then says why.
	LeftOut int64 `json:"left_out"`

	// MaxJitterMS is the peak of the jitter of RFC 3550 section 6.4.1, or 0 if
	// the clock rate is not known. MaxDeltaMS is the longest wait for a packet
	// inside a talkspurt.
	MaxJitterMS float64 `json:"max_jitter_ms"`
	MaxDeltaMS  float64 `json:"max_delta_ms"`

	SRTP         bool  `json:"srtp"`          // it was decrypted
	AuthFailures int64 `json:"auth_failures"` // packets dropped by SRTP, and so lost

	// Encrypted says that a TETRA receiver has given speech which is still encrypted. Those frames are marked as undecrypted.
	Encrypted bool `json:"encrypted,omitempty"`

	// DTMF has its key presses, from RFC 4733 and from SIP INFO.
	DTMF []KeyPress `json:"dtmf,omitempty"`

	// Unasked are the supported codecs that it has, and that are not among Options.Codecs.
	Unasked []*store.Codec `json:"-"`

	// Notes say what a reader should know of how the stream was read.
	Notes []string `json:"notes,omitempty"`
	// Err says why frames that it holds, or may hold, were not read.
	Err error `json:"-"`
}

// Recording describes the frames of one codec in one stream, or in several
// that were joined. The Extractor updates it as frames are written.
type Recording struct {
	// Stream is its first stream, with the recording's own encoding and start.
	// The counts are those of all its streams up to the last Flush or Close.
	Stream Stream
	Codec  *store.Codec
	Joined int // streams after the first

	Frames, Erasures, Slots int64
	// Timing says where its frames depart from the clock, and which erasures were loss.
	Timing convert.Timing
	// ContinuedIn is the codec in which its stream goes on, if that has ended it.
	ContinuedIn *store.Codec
	// Edges are set when its stream is over, unless others were joined to it.
	Edges *convert.Edges

	// Err says why the recording was refused before its end.
	Err error
}

// Name returns a file name made of the start time, the addresses and the SSRC.
// It holds only letters, digits and "._-", and names sort in time order.
func (r *Recording) Name() string {
	s := &r.Stream
	host := func(at netip.AddrPort) string { return strings.ReplaceAll(at.Addr().WithZone("").String(), ":", ".") }
	start := s.Start.UTC().Format("20060102T150405.000Z")
	return fmt.Sprintf("%s_%s-%d_%s-%d_%s%s", start, host(s.Src), s.Src.Port(), host(s.Dst), s.Dst.Port(), s.SSRC, r.Codec.Extension)
}

// Summary counts what an Extractor has seen.
type Summary struct {
	Packets int64 // UDP datagrams and TCP segments
	Streams int64 // whatever their codec, selected or not
	Open    int   // of those, the ones not yet over
	// Signalling counts what may bear on a call: the messages of SIP sessions, any SDP, TCP segments of text, and all from TETRA receivers.
	Signalling int64
	// Strays are packets that looked like RTP, but were too few to be a stream.
	Strays int64
	// Excluded are RTP packets that Options.Select did not want.
	Excluded int64
	// Refused are packets of streams beyond Options.MaxStreams.
	Refused int64
	// Unread names what may have held media or signalling but could not be
	// read, a phrase each, such as "12 packets of unknown link type 147". It is
	// filled in by [Extractor.Close], with the commonest first.
	Unread []string
	// UnreadAdvice says what to do if the call is among the first of those.
	UnreadAdvice string
}

func timeOf(nanos int64) time.Time { return time.Unix(0, nanos).UTC() }

// nanosecondsOf returns 0 for a time that is not known.
func nanosecondsOf(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixNano()
}

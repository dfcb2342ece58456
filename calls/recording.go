package calls

import (
	"bytes"
	"encoding/json"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Fault is a difference between a directory and its lists.
type Fault string

// The faults.
const (
	Changed     Fault = "changed"    // the file does not hold what was stored
	Missing     Fault = "missing"    // a list has the recording, and no file holds it
	Unlisted    Fault = "unlisted"   // no list has the file
	Unreadable  Fault = "unreadable" // the system refuses to read the file
	DamagedList Fault = "manifest"   // a manifest or a list of the index is damaged
)

// Recording is a file of frames, and what is known of the stream that it was
// made of. Its JSON is the Recording of vocfile(5). Its text comes from a
// capture, and may hold any bytes.
type Recording struct {
	// File is a path that opens it. It is empty for one that was only counted.
	File       string  `json:"file"`
	Codec      string  `json:"codec"`
	Frames     int64   `json:"frames"`
	Erasures   int64   `json:"erasures"`
	DurationMS float64 `json:"duration_ms"`
	// SHA256 and Size are those of the file as it was stored.
	SHA256 string `json:"sha256,omitempty"`
	Size   int64  `json:"size,omitempty"`

	// In an archive, these are the capture that gave it, and the path of its sound.
	Source       string `json:"source,omitempty"`
	SourceSHA256 string `json:"source_sha256,omitempty"`
	WAV          string `json:"wav,omitempty"`
	WAVSHA256    string `json:"wav_sha256,omitempty"`

	// Open says that it is still being recorded, and so has no sum.
	Open  bool  `json:"open,omitempty"`
	Fault Fault `json:"fault,omitempty"`
	// FromChanged says that it was made of a file that had changed.
	FromChanged bool `json:"from_changed,omitempty"`
	// Copy says that another recording of its call holds the same speech, and
	// that only the other is counted.
	Copy bool `json:"copy,omitempty"`
	// Captured says that it comes from a capture that was read just now.
	Captured bool `json:"-"`

	// The fields from here to Notes are those of [pcap2store.Stream]. Start is that
	// of the first frame. It is zero for a file that has no stream, and the start
	// of 1970 where the stream had no times.
	Encoding     string                 `json:"encoding"`
	Src          netip.AddrPort         `json:"src"`
	Dst          netip.AddrPort         `json:"dst"`
	SSRC         pcap2store.SSRC        `json:"ssrc"`
	PayloadType  uint8                  `json:"payload_type"`
	CodecSource  pcap2store.CodecSource `json:"codec_source"`
	Supported    bool                   `json:"supported"`
	Start        time.Time              `json:"start"`
	End          time.Time              `json:"end"`
	CallID       string                 `json:"call_id"`
	From         string                 `json:"from"`
	To           string                 `json:"to"`
	FromName     string                 `json:"from_name"`
	ToName       string                 `json:"to_name"`
	Sender       pcap2store.Role        `json:"sender,omitempty"`
	CallStart    time.Time              `json:"call_start,omitzero"`
	OtherParties []pcap2store.Party     `json:"other_parties,omitempty"`
	OtherCallIDs []string               `json:"other_call_ids,omitempty"`
	convert.Stats
	NotKept      []string              `json:"not_kept,omitempty"`
	Stored       int64                 `json:"stored"`
	LeftOut      int64                 `json:"left_out"`
	MaxJitterMS  float64               `json:"max_jitter_ms"`
	MaxDeltaMS   float64               `json:"max_delta_ms"`
	SRTP         bool                  `json:"srtp"`
	AuthFailures int64                 `json:"auth_failures"`
	Encrypted    bool                  `json:"encrypted,omitempty"`
	DTMF         []pcap2store.KeyPress `json:"dtmf,omitempty"`
	Notes        []string              `json:"notes,omitempty"`

	// Problem says why frames that arrived are not in it.
	Problem string `json:"problem,omitempty"`
	// Joined counts the streams that continue the first.
	Joined int `json:"joined,omitempty"`
	// ContinuedIn names the codec in which its stream goes on, if that has ended it.
	ContinuedIn string `json:"continued_in,omitempty"`
	// Part numbers, from 1, the files of a stream that was rotated. The counts of
	// packets are then not the file's, but those up to when it was closed.
	Part int `json:"part,omitempty"`
	// Partial says that the counts of packets are not those of this file: it is cut
	// from a longer recording, or they were not all kept.
	Partial bool           `json:"partial,omitempty"`
	RTP     *convert.Edges `json:"rtp,omitempty"`
	// Timing is nil where it is not known, as for the files of earlier releases.
	Timing *convert.Timing `json:"timing,omitempty"`
}

// recordingFields is a Recording as encoding/json sees any struct.
type recordingFields Recording

// fileFields are the fields that a Recording without a stream has.
type fileFields struct {
	File        string  `json:"file"`
	Codec       string  `json:"codec"`
	Frames      int64   `json:"frames"`
	Erasures    int64   `json:"erasures"`
	DurationMS  float64 `json:"duration_ms"`
	SHA256      string  `json:"sha256,omitempty"`
	Size        int64   `json:"size,omitempty"`
	Fault       Fault   `json:"fault,omitempty"`
	FromChanged bool    `json:"from_changed,omitempty"`
	Problem     string  `json:"problem,omitempty"`
}

// MarshalJSON leaves out the fields of the stream if there is none.
func (r Recording) MarshalJSON() ([]byte, error) {
	var out bytes.Buffer
	e := json.NewEncoder(&out)
	e.SetEscapeHTML(false) // the caller's encoder decides
	var err error
	if r.HasStream() {
		err = e.Encode((*recordingFields)(&r))
	} else {
		err = e.Encode(fileFields{r.File, r.Codec, r.Frames, r.Erasures, r.DurationMS, r.SHA256, r.Size, r.Fault, r.FromChanged, r.Problem})
	}
	return out.Bytes(), err
}

// FromStream describes a stream that has no file, so that it can be selected with its call.
func FromStream(s *pcap2store.Stream) Recording {
	r := Recording{
		DurationMS: milliseconds(s.End.Sub(s.Start)), Captured: true,
		Encoding: s.Encoding, Src: s.Src, Dst: s.Dst, SSRC: s.SSRC, PayloadType: s.PayloadType,
		CodecSource: s.CodecSource, Supported: s.Supported, Start: s.Start, End: s.End,
		CallID: s.CallID, From: s.From, To: s.To, FromName: s.FromName, ToName: s.ToName,
		Sender: s.Sender, Encrypted: s.Encrypted, NotKept: s.NotKept, CallStart: s.CallStart, OtherParties: s.OtherParties, OtherCallIDs: s.OtherCallIDs,
		Stats: s.Stats, Stored: s.Stored, LeftOut: s.LeftOut, MaxJitterMS: s.MaxJitterMS, MaxDeltaMS: s.MaxDeltaMS,
		SRTP: s.SRTP, AuthFailures: s.AuthFailures, DTMF: s.DTMF, Notes: s.Notes,
	}
	if s.Err != nil {
		r.Problem = s.Err.Error()
	}
	return r
}

// FromCapture describes what an Extractor has recorded so far.
func FromCapture(made *pcap2store.Recording) Recording {
	r := FromStream(&made.Stream)
	r.SetFrames(made.Codec, made.Frames, made.Erasures, made.Codec.Duration(made.Slots))
	r.Joined = made.Joined
	r.RTP = made.Edges
	if made.ContinuedIn != nil {
		r.ContinuedIn = made.ContinuedIn.Name
	}
	t := &made.Timing // which the Extractor goes on changing
	r.Timing = &convert.Timing{Lags: slices.Clone(t.Lags), Losses: slices.Clone(t.Losses), Stalls: slices.Clone(t.Stalls), FullAtMS: t.FullAtMS}
	return r
}

// SetFrames says what the file holds. What was known of an earlier file, such as its sum, is forgotten.
func (r *Recording) SetFrames(c *store.Codec, frames, erasures int64, length time.Duration) {
	r.Codec = c.Name
	r.Frames = frames
	r.Erasures = erasures
	r.DurationMS = milliseconds(length)
	r.SHA256 = ""
	r.Size = 0
	r.FromChanged = r.FromChanged || r.Fault == Changed
	r.Fault = ""
	r.forgetPlace()
}

// forgetPlace clears what holds only in the directory that it was found in.
func (r *Recording) forgetPlace() {
	r.Source = ""
	r.SourceSHA256 = ""
	r.WAV = ""
	r.WAVSHA256 = ""
	r.Open = false
	r.Copy = false
}

func (r *Recording) setFile(f *convert.File) {
	r.SetFrames(f.Codec(), f.Len(), f.Count(store.Erasure), f.Duration())
}

// epoch is the start of a stream that has no times.
var epoch = time.Unix(0, 0).UTC()

// ensureStream gives a file that has no stream one of which nothing is known.
func (r *Recording) ensureStream() {
	if !r.HasStream() {
		r.Start = epoch
		r.End = epoch
		r.Supported = true
		r.Partial = true
	}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func fromMilliseconds(ms float64) time.Duration {
	return time.Duration(math.Round(ms*1000)) * time.Microsecond
}

// HasStream reports whether the fields of the stream are set.
func (r *Recording) HasStream() bool { return !r.Start.IsZero() }

// Timed reports whether it is known when the recording was made.
func (r *Recording) Timed() bool { return r.Start.Unix() > 0 }

// Duration returns the length of its frames.
func (r *Recording) Duration() time.Duration { return fromMilliseconds(r.DurationMS) }

// Ends returns when it ended by the clock. That is later than its frames say if
// a long pause in it was cut.
func (r *Recording) Ends() time.Time { return endOf(r.Start, r.End, r.Duration()) }

// agreement is how far two times of one event may differ, as in the timeline.
const agreement = time.Second

func endOf(start, lastPacket time.Time, length time.Duration) time.Time {
	lastFrame := start.Add(length)
	if start.Unix() > 0 && lastPacket.Sub(lastFrame) > agreement {
		return lastPacket
	}
	return lastFrame
}

func (r *Recording) sameStream(other *Recording) bool {
	return r.Src == other.Src && r.Dst == other.Dst && r.SSRC == other.SSRC
}

// beginsLike reports whether both are of one stream, from one moment on.
func (r *Recording) beginsLike(other *Recording) bool {
	tolerance := min(agreement, r.Duration()/2, other.Duration()/2)
	return r.sameStream(other) && r.Start.Sub(other.Start).Abs() <= tolerance
}

// isSame reports whether both are one recording, wherever their files lie.
func (r *Recording) isSame(other *Recording) bool {
	return r.SHA256 != "" && r.SHA256 == other.SHA256 && r.beginsLike(other)
}

// covers reports whether it has all the time of another recording of its stream.
func (r *Recording) covers(other *Recording) bool {
	const slack = 100 * time.Millisecond // between the clocks of two probes
	if !r.sameStream(other) || !r.Timed() || !other.Timed() {
		return false
	}
	middle := other.Start.Add(other.Ends().Sub(other.Start) / 2)
	hasMiddle := r.Start.Before(middle) && r.Ends().After(middle)
	hasStart := !r.Start.After(other.Start.Add(slack))
	hasEnd := !r.Ends().Before(other.Ends().Add(-slack))
	return hasStart && hasMiddle && hasEnd
}

// knowsLess reports whether to put it in the place of another recording of its
// stream would lose speech, or what a key or signalling has told of the speech.
func (r *Recording) knowsLess(other *Recording) bool {
	switch {
	case r.SHA256 == other.SHA256:
		return false
	case other.SRTP && !r.SRTP:
		return true
	case r.CodecSource == pcap2store.FromGuess && other.CodecSource != pcap2store.FromGuess && r.Codec != other.Codec:
		return true
	case r.Codec == other.Codec && r.Frames-r.Erasures < other.Frames-other.Erasures:
		return true
	}
	return !r.Partial && !other.Partial && r.Stored < other.Stored
}

// inherit takes over what signalling said of an earlier recording of its stream,
// where it knows less.
func (r *Recording) inherit(earlier *Recording) {
	if r.CodecSource == pcap2store.FromGuess && r.Encoding == earlier.Encoding {
		r.CodecSource = earlier.CodecSource
	}
	sameCall := r.CallID == earlier.CallID || slices.Contains(earlier.OtherCallIDs, r.CallID)
	sawLessOfCall := sameCall && r.CallStart.IsZero() && !earlier.CallStart.IsZero()
	if r.CallID != "" && !sawLessOfCall {
		return
	}
	r.CallID = earlier.CallID
	r.OtherCallIDs = earlier.OtherCallIDs
	r.OtherParties = earlier.OtherParties
	r.CallStart = earlier.CallStart
	r.Sender = earlier.Sender
	r.From = earlier.From
	r.To = earlier.To
	r.FromName = earlier.FromName
	r.ToName = earlier.ToName
}

// Cut describes a part of the recording. The caller must then call SetFrames.
func (r Recording) Cut(begins, length time.Duration) Recording {
	if !r.HasStream() {
		return r
	}
	r.Partial = true
	r.Part = 0
	r.RTP = nil
	if r.Timed() {
		r.Start = r.Start.Add(begins + r.Timing.LagAt(begins))
		r.End = r.Start.Add(length)
	}
	r.DTMF = pcap2store.KeysWithin(r.DTMF, begins+r.Timing.LagAt(begins), begins+length+r.Timing.LagAt(begins+length))
	r.Timing = r.Timing.Cut(begins, length)
	return r
}

// ForgetDigits keeps of its key presses only when they were.
func (r *Recording) ForgetDigits() {
	r.DTMF = slices.Clone(r.DTMF)
	for i := range r.DTMF {
		r.DTMF[i].Digit = ""
	}
}

// grow takes the frames that an open file has by now. Its end moves on by as much.
func (r *Recording) grow(now *Recording) {
	if r.Timed() {
		r.End = r.Ends().Add(now.Duration() - r.Duration())
	}
	r.Frames = now.Frames
	r.Erasures = now.Erasures
	r.DurationMS = now.DurationMS
	r.Timing = nil // its line has only the start of that
}

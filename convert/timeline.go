package convert

import (
	"cmp"
	"slices"
	"time"

	"github.com/vocfile/vocfile/store"
)

// The limits of a Timeline unless its options set others.
const (
	DefaultMaxGap      = time.Hour
	DefaultMaxDuration = 720 * time.Hour
)

// maxLate is how many later packets may overtake one that still lands in place.
const maxLate = 1000

// Packet is what a Timeline needs of an RTP packet.
type Packet struct {
	Sequence  uint16
	Timestamp uint32
	Marker    bool
	// Damaged says that the payload did not arrive whole. The packet's frames
	// count as lost.
	Damaged bool
	// Arrival is in nanoseconds since 1970, or 0 if it is not known.
	Arrival int64
	// Format is nil for a packet that only uses up a sequence number: DTMF,
	// another codec, or padding alone.
	Format *Format
	// Payload is without padding. The Timeline copies it.
	Payload []byte
}

// Sink takes the frames of a Timeline, one for every slot.
type Sink interface {
	// Begin precedes the first frame of a recording, with the format and the
	// arrival time of its first packet. A stream has one recording, and one
	// more each time it changes codec.
	Begin(f *Format, arrival int64) error
	store.FrameWriter
}

// TimelineOptions adjust a Timeline. The zero value gives the defaults.
type TimelineOptions struct {
	MaxGap      time.Duration // a longer gap is cut to this
	MaxDuration time.Duration // a longer recording fails with [ErrTooLong]
	// Warn, if set, hears of each place where the timeline departs from RTP
	// time. at is the position in the recording.
	Warn func(at time.Duration, message string)
}

// Stats counts what happened to a stream. The fields count packets, except
// where they say otherwise.
type Stats struct {
	Packets     int64 `json:"packets"`      // arrived, copies not counted
	Lost        int64 `json:"lost"`         // never arrived
	Duplicates  int64 `json:"duplicates"`   // copies, which are dropped
	Reordered   int64 `json:"reordered"`    // arrived after a later one, and were put in place
	TooLate     int64 `json:"too_late"`     // arrived after their place was written, and were dropped
	Conflicts   int64 `json:"conflicts"`    // dropped: the number of an earlier packet, with other content
	Invalid     int64 `json:"invalid"`      // broke the rules of their payload format
	Damaged     int64 `json:"damaged"`      // did not arrive whole
	Other       int64 `json:"other"`        // carried no frames by design
	Silence     int64 `json:"silent_slots"` // slots in which nothing was sent
	ClockResets int64 `json:"clock_resets"` // places where the arrival clock replaced RTP time
	Restarts    int64 `json:"restarts"`     // places where the sequence numbers began anew
	CutGaps     int64 `json:"cut_gaps"`     // gaps cut to MaxGap
}

// Timeline puts the packets of one RTP stream in order and their frames in
// place, and fills every other slot with an erasure or silence. The manual
// page vocfile(1) states its rules.
//
// It holds back the first packets of a stream and those after a missing one,
// until 1000 more have come or [Timeline.Expire] or [Timeline.Flush] is called.
//
// After an error from the Sink or [ErrTooLong], it writes no more frames but
// goes on counting packets, and every method that returns an error returns that one.
type Timeline struct {
	stats   Stats
	order   sequencer
	window  window
	placer  placer
	formats []boundFormat // of the packets in the window
	payload store.Payload

	format       *Format // of the last packet accepted
	formatNumber uint8
}

type boundFormat struct {
	*Format
	unpacker store.Unpacker
}

// maxFormats keeps an index of formats, plus one, within an octet.
const maxFormats = 255

// NewTimeline returns the Timeline of one stream.
func NewTimeline(sink Sink, opts TimelineOptions) *Timeline {
	opts.MaxGap = cmp.Or(opts.MaxGap, DefaultMaxGap)
	opts.MaxDuration = cmp.Or(opts.MaxDuration, DefaultMaxDuration)
	t := new(Timeline)
	t.placer = placer{sink: sink, opts: opts, stats: &t.stats}
	return t
}

// Add takes the next packet in order of arrival.
func (t *Timeline) Add(p *Packet) error {
	t.sequence(p)
	for w := &t.window; w.count > maxLate || w.ready(); {
		t.release()
	}
	return t.placer.err
}

// Expire gives up on what is missing before any packet that arrived by the
// given time, and writes the frames of those packets. A live receiver calls
// it often, with the present time less the jitter that it allows.
func (t *Timeline) Expire(arrivedBy int64) error {
	t.expireSuspects(arrivedBy)
	due := t.window.count
	for due > 0 && t.window.at(due-1).arrival > arrivedBy {
		due--
	}
	for range due {
		t.release()
	}
	if t.window.count == 0 {
		t.placer.seal()
	}
	return t.placer.err
}

// Flush writes all that is held back and frees the buffers. Call it when the
// stream ends, or has been idle for long: more packets may follow.
func (t *Timeline) Flush() error {
	t.settleSuspects()
	t.drain()
	t.placer.seal()
	t.window.free()
	t.order.shrink()
	t.placer.pending = nil
	return t.placer.err
}

// Stats returns the counts so far. Those that depend on what is held back are
// complete after [Timeline.Flush].
func (t *Timeline) Stats() Stats { return t.stats }

// End returns the time at which the last frame written ends, on the arrival
// clock, or 0 if that is not known. It places a recording that follows this one.
func (t *Timeline) End() int64 { return t.placer.end() }

func (t *Timeline) drain() {
	for t.window.count > 0 {
		t.release()
	}
}

// formatIndex returns the number by which held packets refer to f, 0 for nil.
func (t *Timeline) formatIndex(f *Format) uint8 {
	if f == nil {
		return 0
	}
	if i := slices.IndexFunc(t.formats, func(b boundFormat) bool { return b.Format == f }); i >= 0 {
		return uint8(i + 1)
	}
	if len(t.formats) == maxFormats {
		t.drain()
		t.formats = t.formats[:0]
	}
	t.formats = append(t.formats, boundFormat{f, f.NewUnpacker()})
	return uint8(len(t.formats))
}

// release passes the oldest held packet to the placer.
func (t *Timeline) release() {
	h, skipped := t.window.pop()
	switch {
	case skipped >= restartDistance:
		t.placer.warn("the sequence numbers restart; that is not counted as loss")
	case skipped > 0:
		t.stats.Lost += skipped
		t.placer.missing += skipped
	}
	switch {
	case h.flags&flagDamaged != 0:
		t.stats.Damaged++
		t.placer.missing++
		return
	case h.format == 0:
		t.stats.Other++
		return
	}
	f := &t.formats[h.format-1]
	switch err := f.unpacker.Unpack(&t.payload, t.window.payload(h), t.window.span(h)); {
	case err != nil:
		t.stats.Invalid++
		t.placer.missing++
	case len(t.payload.Frames) == 0:
		t.stats.Other++
	default:
		t.placer.place(h, f.Format, &t.payload, &t.window)
	}
}

package convert

import (
	"cmp"
	"time"

	"github.com/vocfile/vocfile/convert/internal/timeline"
	"github.com/vocfile/vocfile/store"
)

// The limits of a Timeline unless its options set others.
const (
	DefaultMaxGap      = time.Hour
	DefaultMaxDuration = 720 * time.Hour
)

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
	// Live says that [Timeline.Expire] is called within seconds. The content of only
	// 512 packets is then remembered, which saves most of the memory.
	Live bool
	// Crowded says that there are many streams. Only 120 packets of a sampled codec are then held back.
	Crowded bool
	// Warn, if set, hears of each place where the timeline departs from RTP
	// time. at is the position in the recording.
	Warn func(at time.Duration, message string)
}

// Stats counts what happened to a stream. The fields count packets, except
// where they say otherwise.
type Stats struct {
	Packets     int64 `json:"packets"`      // arrived, duplicates and conflicts not counted
	Lost        int64 `json:"lost"`         // never arrived
	Duplicates  int64 `json:"duplicates"`   // the same packet again, which is dropped
	Reordered   int64 `json:"reordered"`    // arrived after a later one, and were put in place
	TooLate     int64 `json:"too_late"`     // arrived after their place was written, and were dropped
	Conflicts   int64 `json:"conflicts"`    // dropped: the number of an earlier packet, with other content
	Invalid     int64 `json:"invalid"`      // broke the rules of their payload format
	Damaged     int64 `json:"damaged"`      // did not arrive whole
	Other       int64 `json:"other"`        // carried no frames by design
	Silence     int64 `json:"silent_slots"` // slots in which nothing was sent
	ClockResets int64 `json:"clock_resets"` // places where RTP time was not trusted
	Restarts    int64 `json:"restarts"`     // places where the sequence numbers began anew
	CutGaps     int64 `json:"cut_gaps"`     // gaps cut to MaxGap
}

// Plus returns the counts of two streams together.
func (s Stats) Plus(t Stats) Stats {
	return Stats{
		Packets: s.Packets + t.Packets, Lost: s.Lost + t.Lost, Duplicates: s.Duplicates + t.Duplicates,
		Reordered: s.Reordered + t.Reordered, TooLate: s.TooLate + t.TooLate, Conflicts: s.Conflicts + t.Conflicts,
		Invalid: s.Invalid + t.Invalid, Damaged: s.Damaged + t.Damaged, Other: s.Other + t.Other,
		Silence: s.Silence + t.Silence, ClockResets: s.ClockResets + t.ClockResets,
		Restarts: s.Restarts + t.Restarts, CutGaps: s.CutGaps + t.CutGaps,
	}
}

// Timeline puts the packets of one RTP stream in order and their frames in
// place, and fills every other slot with an erasure or silence. The manual
// page vocfile(1) states its rules.
//
// It holds back each packet until 1000 more have come, or [Timeline.Expire] or
// [Timeline.Flush] is called.
//
// After an error from the Sink or [ErrTooLong], it writes no more frames but
// goes on counting packets, and every method that returns an error returns that one.
type Timeline struct {
	engine *timeline.Timeline
}

// NewTimeline returns the Timeline of one stream.
func NewTimeline(sink Sink, opts TimelineOptions) *Timeline {
	return &Timeline{engine: timeline.New(timeline.Options{
		Begin:  func(f timeline.Format, arrival int64) error { return sink.Begin(f.(*Format), arrival) },
		Frames: sink, Warn: opts.Warn, Live: opts.Live, Crowded: opts.Crowded,
		MaxGap: cmp.Or(opts.MaxGap, DefaultMaxGap), MaxDuration: cmp.Or(opts.MaxDuration, DefaultMaxDuration),
	})}
}

// Add takes the next packet in order of arrival.
func (t *Timeline) Add(p *Packet) error {
	var in timeline.Packet
	in.Sequence = p.Sequence
	in.Marker = p.Marker
	in.Timestamp = p.Timestamp
	in.Damaged = p.Damaged
	in.Arrival = p.Arrival
	in.Payload = p.Payload
	if p.Format != nil {
		in.Format = p.Format
	}
	return t.engine.Add(&in)
}

// Following is a [Packet] that has the next sequence number after the last one,
// and its Format. It is not damaged, and has no marker.
type Following = struct {
	Arrival   int64
	Timestamp uint32
	Payload   []byte
}

// AddFollowing is a faster [Timeline.Add] for such packets.
func (t *Timeline) AddFollowing(packets []Following) error { return t.engine.AddFollowing(packets) }

// Expire gives up on what is missing before any packet that arrived by the
// given time, and writes the frames of those packets. A live receiver calls
// it often, with the present time less the jitter that it allows.
func (t *Timeline) Expire(arrivedBy int64) error { return t.engine.Expire(arrivedBy) }

// Flush writes all that is held back and frees the buffers. Call it when the
// stream ends, or has been idle for long: more packets may follow.
func (t *Timeline) Flush() error { return t.engine.Flush() }

// Stats returns the counts so far. A packet that is held back is in none of
// them, so they are complete after [Timeline.Flush].
func (t *Timeline) Stats() Stats { return Stats(t.engine.Stats()) }

// GivenUp returns the packets that were missing when their places were written. The Lost
// of [Timeline.Stats] also has those among the packets that are held back.
func (t *Timeline) GivenUp() int64 { return t.engine.GivenUp() }

// End returns the time at which the last frame written ends, on the arrival
// clock, or 0 if that is not known. It places a recording that follows this one.
func (t *Timeline) End() int64 { return t.engine.End() }

// Writing describes, to a Sink, the frame that it is being given: the first slot of the
// latest packet and when that arrived, and whether the frame fills a slot in which nothing was sent.
func (t *Timeline) Writing() (slot, arrival int64, pause bool) { return t.engine.Writing() }

// Edges are the RTP numbers at the two ends of a recording. They say how it
// fits with another part of the same stream.
type Edges struct {
	FirstSequence uint16 `json:"first_sequence"`
	LastSequence  uint16 `json:"last_sequence"`
	Start         uint32 `json:"start_timestamp"` // of its first slot
	End           uint32 `json:"end_timestamp"`   // of the slot after its last
}

// Edges returns those of the present recording, as far as it has been written.
func (t *Timeline) Edges() Edges { return Edges(t.engine.Edges()) }

// Package timeline puts the packets of one RTP stream in order and their
// frames in place.
//
// A packet has three witnesses to its place: its sequence number, its RTP
// timestamp and its arrival time. A run is a stretch of packets in which they
// agree. The stream is first cut into runs (runs.go), and a run that may only be
// late packets or duplicates is judged as a whole (trial.go). Packets then wait
// for those that they have overtaken (release.go), and are given their slots
// (clock.go, placer.go).
package timeline

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/vocfile/vocfile/store"
)

// maxLate is how many later packets may overtake one that still lands in place.
const maxLate = 1000

// maxLateSampled takes its place with Options.Crowded for a sampled codec, whose packets are ten times as large.
const maxLateSampled = 120

// ErrTooLong says that a recording is over Options.MaxDuration.
var ErrTooLong = errors.New("the recording is too long")

// Format is an RTP payload format. Formats are compared with ==.
type Format interface {
	Codec() *store.Codec
	NewUnpacker() store.Unpacker
}

// Packet is an RTP packet. The package convert documents the fields.
type Packet struct {
	Sequence  uint16
	Marker    bool
	Timestamp uint32
	Damaged   bool
	Arrival   int64
	Format    Format
	Payload   []byte
}

// Options say where the frames go, and what the limits are. Only Warn may be left out.
type Options struct {
	Begin               func(f Format, arrival int64) error
	Frames              store.FrameWriter
	MaxGap, MaxDuration time.Duration
	Live, Crowded       bool
	Warn                func(at time.Duration, message string)
}

// Stats counts what happened to a stream. The package convert documents the fields.
type Stats struct {
	Packets, Lost, Duplicates, Reordered, TooLate, Conflicts, Invalid, Damaged, Other int64
	Silence, ClockResets, Restarts, CutGaps                                           int64
}

// Timeline is the state of one stream.
type Timeline struct {
	latest   *run // the run that was heard last
	writing  *run // the run of the packet that was released last
	trials   []*run
	runs     []*run // those that are speech of their own, oldest first
	arrivals int64  // packets so far, but for those known at once to be duplicates
	givenUp  int64  // missing packets whose places have been passed
	waiting  int    // packets that runs hold
	window   int    // how many it may be
	digests  int    // that a run with frames remembers
	payloads payloads
	pace     pace

	lastSequence  uint16 // of the last packet
	lastHadFormat bool
	format        Format // of the last packet that had one
	formatIndex   uint8
	tickNanos     int64 // of that format

	stats    Stats // without Packets, and without the Lost of runs
	placer   placer
	formats  []boundFormat // of the packets that are held
	unpacked store.Payload
	repeats  *repeats
}

type boundFormat struct {
	Format
	codec    *store.Codec
	unpacker store.Unpacker
}

// maxFormats keeps an index of formats, plus one, within an octet.
const maxFormats = 255

// New returns the Timeline of one stream.
func New(opts Options) *Timeline {
	t := &Timeline{digests: latestDigests, window: maxLate}
	if opts.Live {
		t.digests = liveDigests
	}
	t.placer = placer{opts: opts, stats: &t.stats, pace: &t.pace}
	return t
}

// Add takes the next packet in order of arrival. It copies the payload, unless
// the packet has no format.
func (t *Timeline) Add(p *Packet) error {
	t.lastSequence = p.Sequence
	t.lastHadFormat = p.Format != nil
	var in packet
	in.seq = int64(p.Sequence)
	in.timestamp = p.Timestamp
	in.arrival = p.Arrival
	in.digest = digestOf(p)
	if p.Arrival <= 0 {
		in.arrival = math.MinInt64/2 + t.arrivals
	}
	if p.Marker {
		in.flags = flagMarker
	}
	if p.Format != nil {
		if p.Format != t.format {
			t.use(p.Format)
		}
		in.format = t.formatIndex
	}
	if p.Damaged || p.Format != nil && len(p.Payload) > maxPayload {
		in.flags |= flagDamaged
	} else if p.Format != nil {
		in.offset = t.hold(p.Payload)
		in.size = uint16(len(p.Payload))
	}
	t.assign(&in)
	for len(t.trials) > 0 && (t.arrivals-t.trials[0].began > maxLate || len(t.trials) > maxTrials) {
		t.judge(t.trials[0])
	}
	for t.waiting > t.window {
		t.releaseSteady()
	}
	return t.placer.err
}

// use makes f the format of the packets to come.
func (t *Timeline) use(f Format) {
	i := slices.IndexFunc(t.formats, func(b boundFormat) bool { return b.Format == f })
	if i < 0 {
		if len(t.formats) == maxFormats {
			t.releaseAll()
			t.formats = t.formats[:0]
		}
		i = len(t.formats)
		t.formats = append(t.formats, boundFormat{f, f.Codec(), f.NewUnpacker()})
	}
	t.format = f
	t.formatIndex = uint8(i + 1)
	t.tickNanos = tickNanos(f.Codec())
	t.window = maxLate
	if f.Codec().Sampled && t.placer.opts.Crowded {
		t.window = maxLateSampled
	}
}

func tickNanos(c *store.Codec) int64 { return int64(time.Second) / int64(c.ClockRate) }

// Expire writes the frames of the packets that arrived by the given time, and
// gives up on what is missing before them.
func (t *Timeline) Expire(arrivedBy int64) error {
	for len(t.trials) > 0 && t.trials[0].beganAt <= arrivedBy && !t.canWait(t.trials[0], arrivedBy) {
		t.judge(t.trials[0])
	}
	for _, r := range t.runs {
		due := 0
		for i := range r.queue.len { // what follows a packet that was not overtaken came after it
			if p := r.queue.at(i); p.arrival <= arrivedBy {
				due = i + 1
			} else if p.flags&(flagLate|flagInOrder) == 0 {
				break
			}
		}
		if due > 0 {
			t.releaseThrough(r, r.queue.at(due-1).seq)
		}
	}
	if t.waiting == 0 && len(t.trials) == 0 {
		t.placer.seal()
	}
	return t.placer.err
}

// Flush writes all that is held and frees the buffers. More packets may follow.
func (t *Timeline) Flush() error {
	t.releaseAll()
	t.placer.flush()
	for _, r := range t.runs {
		r.queue = queue{}
	}
	t.payloads = payloads{}
	t.placer.pending = nil
	return t.placer.err
}

// Stats returns the counts so far. Packets that are held are in none of them.
func (t *Timeline) Stats() Stats {
	s := t.stats
	s.Packets = t.placer.placed + s.Other + s.Invalid + s.Damaged + s.TooLate
	for _, r := range t.runs {
		s.Lost += r.lost
	}
	return s
}

// GivenUp returns the packets that were missing when their places were written.
func (t *Timeline) GivenUp() int64 { return t.givenUp }

// End returns the time at which the last frame written ends, on the arrival
// clock, or 0 if that is not known.
func (t *Timeline) End() int64 { return t.placer.end() }

// Edges are the RTP numbers at the ends of a recording. The package convert documents the fields.
type Edges struct {
	FirstSequence, LastSequence uint16
	Start, End                  uint32
}

// Edges returns those of the frames written so far.
func (t *Timeline) Edges() Edges {
	p := &t.placer
	e := p.first
	e.LastSequence = uint16(p.last.group + p.last.index)
	e.End = p.last.timestamp + uint32((p.next-p.last.slot)*p.slotTicks)
	return e
}

func abs(n int64) int64 { return max(n, -n) }

// ticksFrom returns the RTP time from a to b.
func ticksFrom(a, b uint32) int64 { return int64(int32(b - a)) }

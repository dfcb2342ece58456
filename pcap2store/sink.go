package pcap2store

import (
	"cmp"
	"fmt"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// sharedAllowance is the empty slots that the recordings of one capture may
// have beyond what their own packets pay for: about 93 hours.
const sharedAllowance = 16 << 20

// recording is a Recording that is being written.
type recording struct {
	out      Output // nil if it is passed over
	empty    int64  // slots without a frame that arrived
	allowed  int64  // how many of those need no new check
	maxSlots int64
	slot     time.Duration
	selected bool
	check    *store.SpeechCheck
	held     *heldFrames // while it is not known whether its call is selected
	Recording

	shared       *shared
	format       *convert.Format // of its first packet
	earlier      account         // its description, and the counts of the streams before the present one
	earlierBytes int64           // of their packets
	fromShared   int64           // empty slots taken from the shared allowance
	flushed      int64           // Frames at the last Flush
	tail         tail
	lag          lagMeter
	began        int64 // the arrival of its first packet
}

// sink is the last stage of a stream, and the destination of its timeline.
type sink struct {
	recording    *recording
	packetBytes  int64
	placedBefore int64 // packets that went to earlier recordings
	firstSlot    int64 // of the stream, in its recording
	lastSlot     int64 // of the latest packet
	pipeline     *pipeline
	// predecessor, if set, returns the recording that the stream continues, or nil.
	predecessor func(*store.Codec) *recording
}

func (k *sink) Begin(f *convert.Format, arrival int64) error {
	p := k.pipeline
	a := p.account()
	var counted account     // in the recordings before this one
	if k.recording != nil { // the stream has changed codec
		k.placedBefore = placed(p.timeline.Stats())
		counted = k.endBefore(a, f.Codec(), arrival)
	} else if k.predecessor != nil && p.selected() {
		if k.recording = k.predecessor(f.Codec()); k.recording != nil {
			return k.bridge(arrival)
		}
	}
	r := &recording{shared: p.shared, format: f, slot: f.Codec().Duration(1), Recording: Recording{Codec: f.Codec()}}
	r.check = store.NewSpeechCheck(r.Codec, convert.Codecs())
	r.maxSlots = int64(p.shared.opts.MaxDuration / r.slot)
	r.earlier = counted.negated()
	r.earlier.followsAnother = k.placedBefore > 0
	r.earlier.Src = a.Src
	r.earlier.Dst = a.Dst
	r.earlier.SSRC = a.SSRC
	r.earlier.Start = timeOf(arrival)
	r.earlier.Supported = true
	r.began = arrival
	k.firstSlot = 0
	k.lastSlot = -1
	a.End, k.recording = timeOf(arrival), r
	k.describeFormat()
	if r.update(a); p.selected() {
		r.create()
	} else if p.shared.opts.CallID != "" && (p.calls.Call == nil || !p.calls.Call.SIP) {
		r.held = newHeldFrames(p.shared, r.Codec)
	}
	return nil
}

// endBefore closes the recording, since the packet that arrived at some time is of another codec.
// It returns what has been counted so far.
func (k *sink) endBefore(a account, next *store.Codec, arrival int64) account {
	r := k.recording
	a.End = timeOf(arrival)
	a.Lost = min(a.Lost, k.pipeline.timeline.GivenUp())
	a.DTMF = KeysWithin(a.DTMF, 0, a.End.Sub(a.Start))
	r.update(a)
	r.ContinuedIn = next
	r.close()
	k.recording = nil
	return a
}

// describeFormat says in the recording what is known of its format by now.
func (k *sink) describeFormat() {
	if r := k.recording; r != nil && r.Joined == 0 {
		t, _ := k.pipeline.identifier.TypeOf(r.format)
		r.earlier.PayloadType, r.earlier.Encoding, r.earlier.CodecSource = t.Number, cmp.Or(t.Name, r.format.Name()), CodecSource(t.Source)
		if k.pipeline.received != nil {
			r.earlier.CodecSource = FromReceiver
		}
	}
}

func (r *recording) create() {
	r.selected = true
	if r.shared.opts.Create == nil || r.shared.err() != nil {
		return
	}
	r.shared.call(func() {
		var err error
		if r.out, err = r.shared.opts.Create(&r.Recording); err != nil {
			r.out = nil
			r.shared.fail(err)
		}
	})
}

// bridge fills the time between the end of a recording and the stream that continues it.
func (k *sink) bridge(arrival int64) error {
	p, r := k.pipeline, k.recording
	r.Joined++
	slot := r.Codec.Duration(1)
	var gap int64
	if arrival != 0 && r.tail.end != 0 {
		gap = max(arrival-r.tail.end+int64(slot/2), 0) / int64(slot)
	}
	note := fmt.Sprintf("SSRC %v from port %d takes over after %v, by the arrival clock", SSRC(p.key.ssrc), p.key.SrcPort, r.Codec.Duration(gap))
	if limit := int64(p.shared.opts.MaxGap / slot); gap > limit {
		gap = limit
		r.earlier.CutGaps++
		note += fmt.Sprintf("; the gap is cut to %v", r.Codec.Duration(gap))
	}
	r.earlier.departures.note(r.Codec.Duration(r.Slots), note)
	r.earlier.Silence += gap
	k.firstSlot = r.Slots + gap
	k.lastSlot = -1
	for range gap {
		if err := k.write(store.Frame{Type: r.Codec.Unsent}); err != nil {
			return err
		}
	}
	return nil
}

func (k *sink) WriteFrame(f store.Frame) error {
	r := k.recording
	slot, arrival, pause := k.pipeline.timeline.Writing()
	switch {
	case pause:
		r.lag.paused = true
	case f.Type == store.Erasure:
		r.Timing.AddLoss(r.Codec.Duration(r.Slots), r.Codec.Duration(1))
	case slot != k.lastSlot && arrival > 0 && r.began > 0:
		k.lastSlot = slot
		at := time.Duration(k.firstSlot+slot) * r.slot
		r.lag.add(&r.Timing, at, time.Duration(arrival-r.began)-at)
	}
	return k.write(f)
}

func (k *sink) write(f store.Frame) error {
	r := k.recording
	if len(f.Data) == 0 {
		if r.empty++; r.empty > r.allowed && !r.allowEmpty(k.packetBytes) {
			return fmt.Errorf("%w: %v of them in %d bytes of packets", ErrExpansion, r.Codec.Duration(r.empty), r.earlierBytes+k.packetBytes)
		}
		if f.Type == store.Erasure {
			r.Erasures++
		}
	}
	r.Frames++
	if r.Slots += int64(r.Codec.Slots(f.Type)); r.Slots > r.maxSlots {
		return fmt.Errorf("%w: over %v", convert.ErrTooLong, r.shared.opts.MaxDuration)
	}
	if !r.check.Done() {
		r.check.Add(f)
	}
	if r.out == nil {
		r.held = r.held.add(r.Codec, f)
		return nil
	}
	err := r.out.WriteFrame(f)
	if err != nil {
		r.shared.fail(err)
	}
	return err
}

// allowEmpty reports whether the recording may have its latest empty slot.
func (r *recording) allowEmpty(packetBytes int64) bool {
	opts := &r.shared.opts
	r.allowed = r.fromShared + min(opts.MaxExpansion, 1<<20)*min(r.earlierBytes+packetBytes, 1<<40)
	if opts.Live != nil || r.empty <= r.allowed {
		return true
	}
	if r.shared.emptySlots.Add(1) > sharedAllowance {
		return false
	}
	r.fromShared++
	return true
}

// refuse notes the error, if any, for which the recording is incomplete.
func (k *sink) refuse(err error) {
	if r := k.recording; err != nil && r != nil && r.Err == nil {
		r.Err, r.flushed = err, -1 // so that a live Output hears of it
	}
}

// update takes in the present state of the recording's latest stream.
func (r *recording) update(latest account) { r.Stream = r.earlier.plus(latest).stream() }

// flush passes on what has been written since the last time.
func (k *sink) flush() {
	if r := k.recording; r != nil && r.out != nil && r.Frames != r.flushed {
		r.update(k.pipeline.account())
		r.flush()
	}
}

func (r *recording) flush() {
	r.flushed = r.Frames
	r.shared.fail(r.out.Flush())
}

func (r *recording) close() {
	r.lag.endWindow(&r.Timing)
	if r.held = r.held.discard(); r.out == nil {
		return
	}
	if r.Err == nil {
		r.Err = r.shared.err()
	}
	r.shared.call(func() { r.shared.fail(r.out.Close()) })
}

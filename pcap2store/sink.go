package pcap2store

import (
	"fmt"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// sink is the last stage of a stream, and the destination of its timeline.
type sink struct {
	recording    *recording
	packetBytes  int64
	placedBefore int64 // packets that went to earlier recordings
	firstSlot    int64 // of the stream, in its recording
	lastSlot     int64 // of the latest packet
	timeline     *convert.Timeline
	stream       streamFacts
	shared       *shared
	// predecessors are the recordings that the stream continues if it has their codec, the likeliest last.
	predecessors []*tail
}

// streamFacts is what a sink may read of its stream. It can change nothing there.
type streamFacts interface {
	account() account
	// describe sets the payload type, the encoding and its source for one of the stream's formats.
	describe(f *convert.Format, s *Stream)
	isSelected() bool
	hasCall() bool
	hasAnsweredCall() bool
}

func (k *sink) Begin(f *convert.Format, arrival int64) error {
	a := k.stream.account()
	var counted account     // in the recordings before this one
	if k.recording != nil { // the stream has changed codec
		counted = k.endBefore(a, f.Codec(), arrival)
	} else if before := takeLatest(k.predecessors, f.Codec()); before != nil {
		return k.goOnFrom(before, &a.Stream, arrival)
	}
	r := newRecording(k.shared, f, arrival)
	r.earlier = counted.negated()
	r.earlier.followsAnother = k.placedBefore > 0
	r.earlier.Src = a.Src
	r.earlier.Dst = a.Dst
	r.earlier.SSRC = a.SSRC
	r.earlier.Start = timeOf(arrival)
	r.earlier.Supported = true
	k.recording = r
	k.firstSlot = 0
	k.lastSlot = -1
	k.describeFormat()
	a.End = timeOf(arrival)
	r.update(a)
	switch {
	case k.stream.isSelected():
		r.create()
	case k.shared.opts.CallID != "" && !k.stream.hasCall():
		r.held = newHeldFrames(k.shared, r.Codec)
	}
	return nil
}

// endBefore closes the recording, since the packet that arrived at some time is of another codec.
// It returns what has been counted so far.
func (k *sink) endBefore(a account, next *store.Codec, arrival int64) account {
	k.placedBefore = placed(k.timeline.Stats())
	a.End = timeOf(arrival)
	a.Lost = min(a.Lost, k.timeline.GivenUp())
	a.DTMF = KeysWithin(a.DTMF, 0, a.End.Sub(a.Start))
	r := k.recording
	r.update(a)
	r.ContinuedIn = next
	r.close()
	k.recording = nil
	return a
}

// describeFormat says in the recording what is known of its format by now.
func (k *sink) describeFormat() {
	if r := k.recording; r.Joined == 0 {
		k.stream.describe(r.format, &r.earlier.Stream)
	}
}

// goOnFrom continues a recording, and fills the time between its end and the stream's first packet.
func (k *sink) goOnFrom(before *tail, own *Stream, arrival int64) error {
	r := before.recording
	k.recording = r
	r.Joined++
	var gap int64
	if arrival != 0 && before.end != 0 {
		gap = max(arrival-before.end+int64(r.slot/2), 0) / int64(r.slot)
	}
	note := fmt.Sprintf("SSRC %v from port %d takes over after %v, by the arrival clock", own.SSRC, own.Src.Port(), r.Codec.Duration(gap))
	if limit := int64(k.shared.opts.MaxGap / r.slot); gap > limit {
		gap = limit
		r.earlier.CutGaps++
		note += fmt.Sprintf("; the gap is cut to %v", r.Codec.Duration(gap))
	}
	r.earlier.departures.note(r.Codec.Duration(r.Slots), note)
	r.earlier.Silence += gap
	k.firstSlot = r.Slots + gap
	k.lastSlot = -1
	for range gap {
		if err := r.write(store.Frame{Type: r.Codec.Unsent}, k.packetBytes); err != nil {
			return err
		}
	}
	return nil
}

func (k *sink) WriteFrame(f store.Frame) error {
	r := k.recording
	slot, arrival, pause := k.timeline.Writing()
	switch {
	case pause:
		r.lag.paused = true
	case f.Type == store.Erasure:
		r.Timing.AddLoss(r.Codec.Duration(r.Slots), r.slot)
	case slot != k.lastSlot && arrival > 0 && r.began > 0:
		k.lastSlot = slot
		at := time.Duration(k.firstSlot+slot) * r.slot
		r.lag.add(&r.Timing, at, time.Duration(arrival-r.began)-at)
	}
	return r.write(f, k.packetBytes)
}

// refuse notes the error, if any, for which the recording is incomplete.
func (k *sink) refuse(err error) {
	r := k.recording
	if err != nil && r != nil && r.Err == nil {
		r.Err = err
		r.flushed = needsFlush
	}
}

// flush passes on what has been written since the last time.
func (k *sink) flush() {
	r := k.recording
	if r != nil && r.out != nil && r.Frames != r.flushed {
		r.update(k.stream.account())
		r.flush()
	}
}

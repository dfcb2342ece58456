package pcap2store

import (
	"errors"
	"fmt"
	"slices"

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
	paid     int64  // how many of those need no new check
	maxSlots int64
	Recording

	x       *Extractor
	earlier Stream // the counts of the streams that it had before the present one
	bytes   int64  // and their size
	drawn   int64  // from the shared allowance
	flushed int64  // Frames at the last Flush
	tail    tail
}

// sink is a stream in its role as the destination of its timeline.
type sink stream

func (k *sink) Begin(f *convert.Format, arrival int64) error {
	s := (*stream)(k)
	x, info := s.x, s.describeFed()
	if s.recording != nil { // the stream has changed codec
		info.End = timeOf(arrival)
		s.recording.update(info)
		s.recording.close()
		s.recording = nil
	} else if x.opts.Join && s.selected() {
		if s.recording = x.joins.predecessor(s, f.Codec()); s.recording != nil {
			return k.bridge(arrival)
		}
	}
	if i := slices.IndexFunc(s.types, func(t *payloadType) bool { return t.format == f }); i >= 0 {
		t := s.types[i]
		info.PayloadType, info.Encoding, info.CodecSource = t.number, t.name, t.source
	}
	info.Start, info.End = timeOf(arrival), timeOf(arrival)
	r := &recording{x: x, maxSlots: int64(x.opts.MaxDuration / f.Codec().Duration(1)), Recording: Recording{Stream: info, Codec: f.Codec()}}
	s.recording = r
	if x.opts.Create != nil && x.err() == nil && s.selected() {
		x.call(func() {
			var err error
			if r.out, err = x.opts.Create(&r.Recording); err != nil {
				r.out = nil
				x.fail(err)
			}
		})
	}
	return nil
}

// bridge fills the time between the end of a recording and the stream that continues it.
func (k *sink) bridge(arrival int64) error {
	s, r := (*stream)(k), k.recording
	r.Joined++
	slot := r.Codec.Duration(1)
	var gap int64
	if arrival != 0 && r.tail.end != 0 {
		gap = max(arrival-r.tail.end+int64(slot/2), 0) / int64(slot)
	}
	note := fmt.Sprintf("SSRC %v takes over after %v, by the arrival clock", SSRC(s.key.ssrc), r.Codec.Duration(gap))
	if limit := int64(s.x.opts.MaxGap / slot); gap > limit {
		gap = limit
		r.earlier.CutGaps++
		note += fmt.Sprintf("; the gap is cut to %v", r.Codec.Duration(gap))
	}
	s.warn(r.Codec.Duration(r.Slots), note)
	r.earlier.Silence += gap
	for range gap {
		if err := k.WriteFrame(store.Frame{Type: r.Codec.Unsent}); err != nil {
			return err
		}
	}
	return nil
}

func (k *sink) WriteFrame(f store.Frame) error {
	r := k.recording
	if len(f.Data) == 0 {
		if r.empty++; r.empty > r.paid && !r.afford(k.bytes) {
			return fmt.Errorf("%w: %v of them in %d bytes of packets", ErrExpansion, r.Codec.Duration(r.empty), r.bytes+k.bytes)
		}
		if f.Type == store.Erasure {
			r.Erasures++
		}
	}
	r.Frames++
	if r.Slots += int64(r.Codec.Types[f.Type].Slots); r.Slots > r.maxSlots {
		return fmt.Errorf("%w: over %v", convert.ErrTooLong, r.x.opts.MaxDuration)
	}
	if r.out == nil {
		return nil
	}
	err := r.out.WriteFrame(f)
	if err != nil {
		r.x.fail(err)
	}
	return err
}

// afford reports whether the recording may have its latest empty slot.
func (r *recording) afford(streamBytes int64) bool {
	x := r.x
	r.paid = r.drawn + min(x.opts.MaxExpansion, 1<<20)*min(r.bytes+streamBytes, 1<<40)
	if x.opts.Live != nil || r.empty <= r.paid {
		return true
	}
	if x.drawn.Add(1) > sharedAllowance {
		return false
	}
	r.drawn++
	return true
}

// refuse notes the error, if any, with which the timeline has stopped.
func (s *stream) refuse(err error) {
	if r := s.recording; err != nil && r != nil && r.Err == nil {
		r.Err, r.flushed = err, -1 // so that a live Output hears of it
	}
}

// review refuses a recording whose codec has turned out wrong. What SDP
// declared, and what was recorded live or from other streams too, is kept.
func (r *recording) review(s *stream) {
	err := s.contradiction()
	if err != nil && r.Joined == 0 && s.x.opts.Live == nil && (r.Stream.CodecSource != FromSDP || errors.Is(err, ErrAmbiguous)) {
		s.refuse(err)
	}
}

// update takes in the present state of the recording's latest stream.
func (r *recording) update(latest Stream) {
	s := &r.Stream
	s.End, s.SRTP = latest.End, s.SRTP || latest.SRTP
	s.Stats, s.AuthFailures = addStats(r.earlier.Stats, latest.Stats), r.earlier.AuthFailures+latest.AuthFailures
	s.Notes = slices.Concat(r.earlier.Notes, latest.Notes)
	s.Notes = s.Notes[:min(len(s.Notes), 2*maxNotes)]
	if s.Err = r.earlier.Err; s.Err == nil {
		s.Err = latest.Err
	}
	if s.CallID == "" {
		s.CallID, s.From, s.To = latest.CallID, latest.From, latest.To
	}
}

// flush passes on what has been written since the last time.
func (s *stream) flush() {
	if r := s.recording; r != nil && r.out != nil && r.Frames != r.flushed {
		r.update(s.describe())
		r.flush()
	}
}

func (r *recording) flush() {
	r.flushed = r.Frames
	r.x.fail(r.out.Flush())
}

func (r *recording) close() {
	if r.out == nil {
		return
	}
	if r.Err == nil {
		r.Err = r.x.err()
	}
	r.x.call(func() { r.x.fail(r.out.Close()) })
}

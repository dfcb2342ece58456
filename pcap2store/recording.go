package pcap2store

import (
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
	flushed      int64           // Frames at the last Flush, or needsFlush
	lag          lagMeter
	began        int64 // the arrival of its first packet
}

// needsFlush has a live Output hear of a change although no frame has come.
const needsFlush = -1

func newRecording(shared *shared, f *convert.Format, arrival int64) *recording {
	c := f.Codec()
	r := &recording{shared: shared, format: f, slot: c.Duration(1), began: arrival, Recording: Recording{Codec: c}}
	r.check = store.NewSpeechCheck(c, convert.Codecs())
	r.maxSlots = int64(shared.opts.MaxDuration / r.slot)
	return r
}

// create asks for its Output.
func (r *recording) create() {
	r.selected = true
	if r.shared.opts.Create == nil || r.shared.err() != nil {
		return
	}
	r.shared.call(func() {
		out, err := r.shared.opts.Create(&r.Recording)
		if err != nil {
			r.shared.fail(err)
			return
		}
		r.out = out
	})
}

// write takes a frame of a stream that has had so many bytes of packets.
func (r *recording) write(f store.Frame, packetBytes int64) error {
	if len(f.Data) == 0 {
		r.empty++
		if r.empty > r.allowed && !r.allowEmpty(packetBytes) {
			return fmt.Errorf("%w: %v of them in %d bytes of packets", ErrExpansion, r.Codec.Duration(r.empty), r.earlierBytes+packetBytes)
		}
		if f.Type == store.Erasure {
			r.Erasures++
		}
	}
	r.Frames++
	r.Slots += int64(r.Codec.Slots(f.Type))
	if r.Slots > r.maxSlots {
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
	r.allowed = r.fromShared + min(r.shared.opts.MaxExpansion, 1<<20)*min(r.earlierBytes+packetBytes, 1<<40)
	if !r.shared.policy.limitsExpansion || r.empty <= r.allowed {
		return true
	}
	if r.shared.emptySlots.Add(1) > sharedAllowance {
		return false
	}
	r.fromShared++
	return true
}

// update takes in the present state of the recording's latest stream.
func (r *recording) update(latest account) { r.Stream = r.earlier.plus(latest).stream() }

func (r *recording) flush() {
	r.flushed = r.Frames
	r.shared.fail(r.out.Flush())
}

func (r *recording) close() {
	r.lag.endWindow(&r.Timing)
	r.held = r.held.discard()
	if r.out == nil {
		return
	}
	if r.Err == nil {
		r.Err = r.shared.err()
	}
	r.shared.call(func() { r.shared.fail(r.out.Close()) })
}

package timeline

import (
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

type headerFree struct{}

func (headerFree) Codec() *store.Codec { return evrc.Codec }

func (headerFree) NewUnpacker() store.Unpacker {
	u, _ := evrc.Codec.Encodings[1].NewUnpacker("")
	return u
}

type frameSet map[string]int

func (s frameSet) WriteFrame(f store.Frame) error { s[string(f.Data)]++; return nil }

func newTimeline(frames frameSet) *Timeline {
	return New(Options{Begin: func(Format, int64) error { return nil }, Frames: frames, MaxGap: time.Second, MaxDuration: 1000 * time.Hour})
}

func TestChaosIsKeptInBoundedMemory(t *testing.T) {
	rng, frames := kit.Rand(1), frameSet{}
	line := newTimeline(frames)
	const packets = 20000
	for i := range packets {
		line.Add(&Packet{
			Sequence: uint16(rng.Uint32()), Timestamp: rng.Uint32(), Marker: true, Arrival: int64(i+1) * 20e6,
			Format: headerFree{}, Payload: kit.Bytes(rng, 22),
		})
		if len(line.runs) > maxRuns || len(line.trials) > maxTrials || line.waiting > maxLate || len(line.payloads.ring) > 64<<10 {
			t.Fatalf("%d runs, %d trials, %d waiting in %d bytes", len(line.runs), len(line.trials), line.waiting, len(line.payloads.ring))
		}
	}
	line.Flush()
	delete(frames, "")
	if s := line.Stats(); int64(len(frames))+s.TooLate+s.Conflicts != packets || len(frames) < packets*99/100 {
		t.Errorf("%d frames; %+v", len(frames), s)
	}
}

func TestOtherCodecsAreCountedAndNotHeld(t *testing.T) {
	line, payload := newTimeline(nil), make([]byte, 160)
	for _, seq := range slices.Concat([]uint16{65535, 1, 0, 1, 5, 900}, []uint16{3}) {
		line.Add(&Packet{Sequence: seq, Timestamp: 160 * uint32(seq+1), Arrival: int64(seq+2) * 20e6, Payload: payload})
	}
	if line.payloads.ring != nil || line.waiting != 0 {
		t.Errorf("%d packets wait, in %d bytes", line.waiting, len(line.payloads.ring))
	}
	line.Flush()
	if line.Stats() != (Stats{Packets: 6, Other: 6, Lost: 896, Duplicates: 1, Reordered: 2}) {
		t.Errorf("%+v", line.Stats())
	}
}

// Two radios that talk at once under one SSRC cannot both be in place, but neither is dropped.
func TestTwoVoicesAreBothKept(t *testing.T) {
	rng, frames := kit.Rand(1), frameSet{}
	line := newTimeline(frames)
	for i := range 6000 {
		voice, n := uint32(i%2), uint32(i/2)
		line.Add(&Packet{
			Sequence: uint16(30000*voice + n), Timestamp: voice<<30 + 160*n, Arrival: int64(i+1) * 10e6,
			Format: headerFree{}, Payload: kit.Bytes(rng, 22),
		})
	}
	line.Flush()
	if len(frames) != 6000 || line.Stats().ClockResets > 12 {
		t.Errorf("%d frames; %+v", len(frames), line.Stats())
	}
}

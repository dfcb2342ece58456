package detect

import (
	"testing"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

func anyCodec(*store.Codec) bool { return true }

func sampleOf(call *kit.Call) (sample []Packet) {
	for _, p := range call.Packets {
		sample = append(sample, Packet{Seq: int(p.Seq), Timestamp: p.TS, Marker: p.Marker, Arrival: int64(p.At), Payload: p.Payload})
	}
	return sample
}

func TestGuessNeedsEvidence(t *testing.T) {
	// A MELPe frame has one spare bit, and 20 must agree.
	frames := kit.MELPe.Random(kit.Rand(1), 20, 4)
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(frames[:19])), nil, anyCodec); v.Format != nil || !v.Weak {
		t.Errorf("19 frames: %+v", v)
	}
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(frames)), nil, anyCodec); v.Name != "MELP2400" {
		t.Errorf("20 frames: %+v", v)
	}
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(kit.Repeat(frames[0], 500))), nil, anyCodec); v.Format != nil {
		t.Errorf("one frame over and over: %+v", v)
	}
}

func TestRepeatedPayloadsAreNoEvidence(t *testing.T) {
	var frames []kit.Frame
	for _, f := range kit.MELPe.Random(kit.Rand(1), 10, 4) {
		frames = append(frames, f, f, f)
	}
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(frames)), nil, anyCodec); !v.Weak {
		t.Errorf("%+v", v)
	}
}

func TestGuessNeedsSixStepsInTime(t *testing.T) {
	for packets, weak := range map[int]bool{6: true, 7: false} {
		call := kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 10}.Send(kit.Speech("evc")[:10*packets])
		if v := Guess(sampleOf(call), nil, anyCodec); v.Weak != weak {
			t.Errorf("%d packets: %+v", packets, v)
		}
	}
}

func TestOnePacketInTwentyMayHaveSpareBitsSet(t *testing.T) {
	f, _ := convert.ParseFormat("EVRC0", "")
	for set, want := range map[int]bool{5: true, 6: false} {
		sample := sampleOf(kit.Sender{Codec: kit.EVRC}.Send(kit.EVRC.Random(kit.Rand(1), 100, 4)))
		for _, p := range sample[:set] {
			p.Payload[21] |= 1
		}
		if Measure(f, sample).Close() != want {
			t.Errorf("%d in 100 have them set, and a close fit is not %v", set, want)
		}
	}
}

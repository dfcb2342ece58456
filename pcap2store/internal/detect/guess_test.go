package detect

import (
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func sampleOf(call *kit.Call) (sample []Packet) {
	for _, p := range call.Packets {
		sample = append(sample, Packet{Seq: int(p.Seq), Timestamp: p.TS, Marker: p.Marker, Arrival: int64(p.At), Payload: p.Payload})
	}
	return sample
}

func TestGuessNeedsEvidence(t *testing.T) {
	// A MELPe frame has one spare bit, and 20 must agree.
	frames := kit.MELPe.Random(kit.Rand(1), 20, 4)
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(frames[:19])), nil); v.Format != nil || !v.Weak {
		t.Errorf("19 frames: %+v", v)
	}
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(frames)), nil); v.Name != "MELP2400" {
		t.Errorf("20 frames: %+v", v)
	}
	if v := Guess(sampleOf(kit.Sender{Codec: kit.MELPe}.Send(kit.Repeat(frames[0], 500))), nil); v.Format != nil {
		t.Errorf("one frame over and over: %+v", v)
	}
}

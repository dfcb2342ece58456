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

func TestGuessNamesRealSpeech(t *testing.T) {
	for want, call := range map[string]*kit.Call{
		"EVRC0":    kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")),
		"EVRC":     kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 3, Interleave: 2}.Send(kit.Speech("evc")),
		"MELP2400": kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp2400")),
		"MELP1200": kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp1200")),
		"AMR":      kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Spoken()),
		"AMR-WB":   kit.Sender{Codec: kit.AMRWB, Pack: kit.AMRWB.BandwidthEfficient}.Send(kit.AMRWB.Spoken()),
	} {
		if v := Guess(sampleOf(call), nil, anyCodec); v.Format == nil || v.Name != want {
			t.Errorf("%s: %+v", want, v)
		}
		if v := Guess(sampleOf(call), nil, func(*store.Codec) bool { return false }); v.Format != nil || v.Other != want {
			t.Errorf("%s, which is not wanted: %+v", want, v)
		}
	}
}

func TestAPreferenceOnlyBreaksATie(t *testing.T) {
	sample := sampleOf(kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")))
	for preferred, want := range map[string]string{"SMV0": "SMV0", "MELP": "EVRC0"} {
		if v := Guess(sample, format(t, preferred, "").Codec(), anyCodec); v.Name != want {
			t.Errorf("with %s preferred: %+v", preferred, v)
		}
	}
}

func TestNoiseIsNeverGuessed(t *testing.T) {
	rng := kit.Rand(1)
	for size := 1; size <= 64; size++ {
		for _, ticks := range []uint32{160, 180, 480} {
			sample := withStep(fullRate(50), ticks)
			for i := range sample {
				sample[i].Payload = kit.Bytes(rng, size)
			}
			if v := Guess(sample, nil, anyCodec); v.Format != nil {
				t.Errorf("%d octets in %d ticks are taken for %s", size, ticks, v.Name)
			}
		}
	}
}

func TestFramesThatAreUnlikeSpeechAreNotGuessed(t *testing.T) {
	rng := kit.Rand(1)
	sample := fullRate(500)
	for _, p := range sample {
		copy(p.Payload, kit.Bytes(rng, 21))
	}
	if v := Guess(sample, nil, anyCodec); v.Format != nil || len(v.Unlike) == 0 {
		t.Errorf("%+v", v)
	}
}

func TestAnotherStandardClockIsAnotherCodec(t *testing.T) {
	for faster, want := range map[int64]string{6: "", 3: "MELP2400"} { // 48 kHz, and a fast replay
		sample := sampleOf(kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp2400")))
		for i := range sample {
			sample[i].Arrival /= faster
		}
		if v := Guess(sample, nil, anyCodec); v.Name != want {
			t.Errorf("%d times as fast: %+v", faster, v)
		}
	}
}

func TestAMRThatDoesNotKeepItsClockIsNamedButNotTaken(t *testing.T) {
	sample := sampleOf(kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Spoken()))
	if v := Guess(withStep(sample, 40), nil, anyCodec); v.Format != nil || v.Other != "AMR" {
		t.Errorf("%+v", v)
	}
}

func TestADoubtAmongUnwantedCodecsNeedsNoMorePackets(t *testing.T) {
	v := Guess(fullRate(5), nil, func(*store.Codec) bool { return false })
	if v.Weak || v.Other == "" {
		t.Errorf("%+v", v)
	}
}

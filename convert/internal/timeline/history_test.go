package timeline

import (
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The history may forget, but what it says must be what a plain map says.
func TestHistoryAgreesWithAMap(t *testing.T) {
	for seed := range uint64(20) {
		rng, h, seen := kit.Rand(seed), newFrameHistory(1000), map[int64]digest{}
		for i := range 6000 {
			seq, d := h.highest+1, unknown+1+digest(i)
			switch n := rng.IntN(100); {
			case i > 0 && n < int(seed):
				seq += int64(rng.IntN(5))
			case i > 0 && n > 95:
				seq -= 1 + int64(rng.IntN(3000))
			}
			if seq > h.highest {
				h.advance(seq, d)
			} else if h.lookup(seq) == missing {
				h.fill(seq, d)
			} else {
				continue
			}
			seen[seq] = d
			h.forgetHoles(h.highest - 500)
		}
		if want := h.highest - h.first + 1 - int64(len(seen)); h.lost != want {
			t.Fatalf("seed %d: %d lost, want %d", seed, h.lost, want)
		}
		var missed int64
		for seq := h.highest; seq > h.first-5; seq-- {
			got, want := h.lookup(seq), seen[seq]
			if got != want && (h.highest-seq < latestDigests || got != unknown && (got != forgotten || want == missing)) {
				t.Fatalf("seed %d: number %d is %d, want %d", seed, seq, got, want)
			}
			if want == missing {
				missed++
			}
			if got := h.missingIn(seq, h.highest); h.highest-seq < 500 && got != missed {
				t.Fatalf("seed %d: %d missing from %d on, want %d", seed, got, seq, missed)
			}
		}
	}
}

type anyFormat struct{ Format }

func TestDigestCoversEveryBit(t *testing.T) {
	for size := range 70 {
		p := Packet{Format: anyFormat{}, Payload: make([]byte, size)}
		plain := digestOf(&p)
		for bit := range 8 * size {
			p.Payload[bit/8] ^= 1 << (bit % 8)
			if digestOf(&p) == plain {
				t.Fatalf("bit %d of %d octets changes nothing", bit, size)
			}
			p.Payload[bit/8] = 0
		}
		p.Timestamp++
		if digestOf(&p) == plain {
			t.Fatal("the timestamp changes nothing")
		}
	}
}

func newFrameHistory(seq int64) history {
	h := newHistory(seq)
	h.widen(latestDigests)
	return h
}

func TestAHistoryWidensWhenFramesBegin(t *testing.T) {
	h := newHistory(0)
	for seq := range int64(3000) {
		if seq == 1000 {
			h.widen(latestDigests)
		}
		if seq != 500 {
			h.advance(seq, digest(100+seq))
		}
	}
	for seq, want := range map[int64]digest{5: 105, 499: forgotten, 500: missing, 990: 1090, 1000: 1100, 2999: 3099} {
		if got := h.lookup(seq); got != want {
			t.Errorf("%d: %d, want %d", seq, got, want)
		}
	}
}

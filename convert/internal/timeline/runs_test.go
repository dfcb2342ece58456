package timeline

import (
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// A stream of far more runs than are remembered, many of which go on after others have begun.
func TestNoPacketIsLeftInAForgottenRun(t *testing.T) {
	for seed := range uint64(30) {
		rng := kit.Rand(seed)
		line := new(transcript).timeline(1000 * time.Hour)
		voices := make([]Packet, []int{100, 100, 2, 9}[rng.IntN(4)])
		for i := range voices {
			voices[i] = Packet{Sequence: uint16(rng.Uint32()), Timestamp: rng.Uint32(), Format: headerFree{}}
		}
		const sent = 3000
		now, p := int64(1e18), &voices[0]
		for n := range sent {
			if rng.IntN(2) == 0 {
				p = &voices[rng.IntN(len(voices))]
			}
			step := []int{1, 1, 1, 2, 20, -1, -3}[rng.IntN(7)]
			now += rng.Int64N([]int64{4e6, 40e6, 400e6}[seed%3])
			p.Sequence, p.Timestamp, p.Arrival = p.Sequence+uint16(step), p.Timestamp+uint32(160*step), now
			p.Payload = []byte{byte(p.Sequence), byte(p.Sequence >> 8)}
			in := *p
			for _, change := range []func(){
				func() { in.Marker = true },
				func() { in.Damaged = true },
				func() { in.Format = nil },
				func() { in.Arrival = 0 },
				func() { in.Timestamp = rng.Uint32() },
				func() { in.Payload = kit.Bytes(rng, rng.IntN(11)) },
				func() { line.Flush() },
			} {
				if seed%5 > 1 && rng.IntN([]int{8, 60, 900}[seed%5-2]) == 0 {
					change()
				}
			}
			line.Add(&in)
			if seed%2 == 0 && rng.IntN(3) == 0 {
				line.Expire(now - int64(seed%60)*50e6)
			}
			held := 0
			for _, r := range line.runs {
				held += r.queue.len
			}
			if held != line.waiting {
				t.Fatalf("seed %d, packet %d: the runs hold %d of %d packets", seed, n, held, line.waiting)
			}
			if !slices.Contains(line.runs, line.latest) && !slices.Contains(line.trials, line.latest) {
				t.Fatalf("seed %d, packet %d: the next packet may join a forgotten run", seed, n)
			}
		}
		line.Flush()
		if s := line.Stats(); s.Packets+s.Duplicates+s.Conflicts != sent {
			t.Fatalf("seed %d: %d packets were sent, but %+v", seed, sent, s)
		}
	}
}

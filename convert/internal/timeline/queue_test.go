package timeline

import (
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/melpe"
)

func TestAQueueAgreesWithASortedList(t *testing.T) {
	rng := kit.Rand(1)
	var q queue
	var want []int64
	for i := range int64(3000) {
		seq := 2 * (i - rng.Int64N(40)) // so no odd number is ever there
		at, isThere := slices.BinarySearch(want, seq)
		if (q.find(seq) != nil) != isThere || q.find(seq+1) != nil {
			t.Fatalf("step %d: the queue is wrong about %d or the number after it", i, seq)
		}
		if !isThere {
			q.insert(&packet{seq: seq, timestamp: uint32(seq)})
			want = slices.Insert(want, at, seq)
		}
		if rng.IntN(3) > 0 {
			continue
		}
		if p := q.pop(); p.seq != want[0] || p.timestamp != uint32(want[0]) {
			t.Fatalf("step %d: %+v comes first, want %d", i, p, want[0])
		}
		want = want[1:]
	}
	if q.len != len(want) {
		t.Errorf("it holds %d packets, want %d", q.len, len(want))
	}
}

func TestHeldPayloadsSurviveTheReuseOfTheirRing(t *testing.T) {
	rng := kit.Rand(1)
	frames := kit.TSVCIS.Random(rng, 3000, 6) // of 9 to 263 octets
	call := kit.Sender{Codec: kit.TSVCIS, Pack: kit.Trailed}.Send(frames)
	r := newReceiver(encoded{codec: melpe.TSVCIS}, Options{})
	for i, p := range call.Packets {
		r.add(p)
		clear(p.Payload) // the caller may reuse it
		r.Expire(int64(p.At) - rng.Int64N(int64(i+1)*1e6))
	}
	r.expect(t, kit.TSVCIS.File(frames), Stats{Packets: 3000})
}

package wire

import (
	"reflect"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestBacklogGivesBackWhatItTook(t *testing.T) {
	rng := kit.Rand(1)
	var b Backlog
	for range 2 {
		var want []Packet
		size := 0
		for i, n := range []int{12, 34, 70000, 13, 12} {
			p := Packet{RTP: kit.Bytes(rng, n), Arrival: rng.Int64() - 1<<62, Cut: i%2 == 0}
			b.Add(&p)
			want, size = append(want, p), size+n
			if b.Len() != len(want) || b.Size() != size || !reflect.DeepEqual(b.First(), want[0]) || !reflect.DeepEqual(b.Last(), p) {
				t.Fatalf("after packet %d: %d packets of %d bytes, or the wrong ends", i, b.Len(), b.Size())
			}
		}
		if !reflect.DeepEqual(slices.Collect(b.All()), want) {
			t.Fatal("the packets have changed")
		}
		b.Reset()
	}
}

func TestTryAddKeepsToTheRoom(t *testing.T) {
	b := NewBacklog(2*entrySize + 40)
	for _, c := range []struct {
		size int
		fits bool
	}{{20, true}, {21, false}, {20, true}, {12, false}} {
		if got := b.TryAdd(make(RTP, c.size), 1, false); got != c.fits {
			t.Errorf("%d bytes after %d: %v", c.size, b.Size(), got)
		}
	}
	if b.Len() != 2 || b.Room() != 2*entrySize+40 {
		t.Errorf("%d packets in a room of %d", b.Len(), b.Room())
	}
}

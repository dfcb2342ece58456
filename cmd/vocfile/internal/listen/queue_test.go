package listen

import (
	"reflect"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestTheQueueKeepsWhatItTakesAndIsBounded(t *testing.T) {
	var q queue
	for round := range 2 {
		rng := kit.Rand(uint64(round))
		var sent []pcap2store.Datagram
		for {
			d := pcap2store.Datagram{Src: kit.Port(kit.A, uint16(rng.IntN(2))), Dst: kit.B, Arrival: time.Unix(int64(len(sent)/9), 0), Payload: kit.Bytes(rng, rng.IntN(999)), Cut: rng.IntN(9) == 0}
			if !q.add(&d, d.Arrival, maxBlocks) {
				break
			}
			sent = append(sent, d)
		}
		blocks := q.take()
		if len(blocks) != maxBlocks || q.add(&sent[0], time.Time{}, maxBlocks) {
			t.Fatalf("%d blocks, or room before they are given back", len(blocks))
		}
		for _, b := range blocks {
			b.each(func(d pcap2store.Datagram) error {
				if !reflect.DeepEqual(d, sent[0]) {
					t.Fatalf("%+v, want %+v", d, sent[0])
				}
				sent = sent[1:]
				return nil
			})
			q.giveBack(b)
		}
		if len(sent) > 0 || len(q.spare) > spareBlocks {
			t.Fatalf("%d are missing; %d blocks are kept", len(sent), len(q.spare))
		}
	}
}

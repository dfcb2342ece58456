package timeline

import (
	"bytes"
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/g711"
)

func samplesAt(seq uint16, tick uint32, octets []byte) kit.Packet {
	return kit.Packet{At: kit.Epoch + time.Duration(tick)*125*time.Microsecond, Seq: seq, TS: tick, Payload: octets}
}

func times(n int, octet byte) []byte { return bytes.Repeat([]byte{octet}, n) }

// The form of a partial slot is that of vocfile(5).
func TestAPartialSlotSaysWhatEachTickIs(t *testing.T) {
	const idle, arrived, lost, silent = 0xd5, 4, 5, 0
	r := newReceiver(encoded{codec: g711.PCMA}, Options{})
	r.add(samplesAt(0, 0, times(30, 'a')), samplesAt(2, 60, times(30, 'c')))
	first := slices.Concat([]byte{3}, times(30, 'a'), times(30, idle), times(20, 'c'), times(30, arrived), times(30, lost), times(20, arrived))
	second := slices.Concat([]byte{3}, times(10, 'c'), times(70, idle), times(10, arrived), times(70, silent))
	r.expect(t, kit.PCMA.File([]kit.Frame{first, second}), Stats{Packets: 2, Lost: 1})
}

func TestShortPacketsMakeWholeSlots(t *testing.T) {
	r := newReceiver(encoded{codec: g711.PCMU}, Options{})
	r.add(samplesAt(0, 0, times(50, 'a')), samplesAt(1, 50, times(110, 'b')), samplesAt(2, 400, times(80, 'c')))
	want := []kit.Frame{
		slices.Concat([]byte{4}, times(50, 'a'), times(30, 'b')),
		slices.Concat([]byte{4}, times(80, 'b')),
		nil, nil, nil,
		slices.Concat([]byte{4}, times(80, 'c')),
	}
	r.expect(t, kit.PCMU.File(want), Stats{Packets: 3, Silence: 3})
}

func TestAmongManyStreamsSamplesMayBeOnly120PacketsLate(t *testing.T) {
	frames := kit.PCMU.Random(kit.Rand(1), 200, 4)
	send := func(late int) *kit.Call { return kit.Sender{Codec: kit.PCMU}.Send(frames).Delay(10, late) }

	r := newReceiver(encoded{codec: g711.PCMU}, Options{Crowded: true})
	r.add(send(120).Packets...)
	r.expect(t, kit.PCMU.File(frames), Stats{Packets: 200, Reordered: 1})

	r = newReceiver(encoded{codec: g711.PCMU}, Options{Crowded: true})
	r.add(send(121).Packets...)
	r.expect(t, send(121).Lose(131).Owed(), Stats{Packets: 200, TooLate: 1})
}

package timeline

import (
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// spanLog is a format of TETRA whose unpacker notes the span that it is given with each packet.
type spanLog struct{ spans []int }

func (*spanLog) Codec() *store.Codec           { return tetra.Codec }
func (l *spanLog) NewUnpacker() store.Unpacker { return l }

func (l *spanLog) Unpack(p *store.Payload, data []byte, span int) error {
	l.spans = append(l.spans, span)
	*p = store.Payload{Frames: []store.Frame{{Type: tetra.Block, Data: data}}}
	return nil
}

// The spans are as store.Unpacker defines them.
func TestTheSpanThatAnUnpackerIsGiven(t *testing.T) {
	unmarked := func(p *kit.Packet) { p.Marker = false }
	for _, c := range []struct {
		name string
		call *kit.Call
		want []int
	}{
		{"in order", sendBlocks(blocks(4)), []int{240, 240, 240, 0}},
		{"before a talkspurt", sendBlocks(kit.Pause(blocks(4), 2, 3)), []int{240, 0, 240, 0}},
		{"before one whose marker is late", sendBlocks(kit.Pause(blocks(4), 2, 3)).Delay(2, 1), []int{240, 0, 240, 0}},
		{"before a gap without a marker", sendBlocks(kit.Pause(blocks(4), 2, 3)).Each(0, unmarked), []int{240, 960, 240, 0}},
		{"across a loss at a steady pace", sendBlocks(blocks(5)).Lose(2), []int{240, 240, 240, 0}},
		{"across a loss and a gap", sendBlocks(kit.Pause(blocks(5), 2, 2)).Lose(2), []int{240, 0, 240, 0}},
	} {
		log := new(spanLog)
		r := newReceiver(log, Options{})
		r.add(c.call.Packets...)
		r.Flush()
		if !slices.Equal(log.spans, c.want) {
			t.Errorf("%s: %v, want %v", c.name, log.spans, c.want)
		}
	}
}

func TestACaptureThatHoldsAStreamTwice(t *testing.T) {
	for _, delay := range []time.Duration{0, time.Hour} { // appended to itself, and played again
		call := sendBlocks(kit.Pause(blocks(100), 50, 10))
		r := newTETRAReceiver()
		r.add(call.Packets...)
		r.add(call.Each(0, func(p *kit.Packet) { p.At += delay }).Packets...)
		r.expect(t, call.Owed(), Stats{Packets: 100, Duplicates: 100, Silence: 10})
	}
}

func TestACopyOfAStreamFillsItsHoles(t *testing.T) {
	frames := blocks(100)
	r := newTETRAReceiver()
	r.add(sendBlocks(frames).Lose(10, 60).Packets...)
	r.add(sendBlocks(frames).Lose(30).Packets...)
	r.expect(t, kit.TETRA.File(frames), Stats{Packets: 100, Duplicates: 97, Reordered: 2})
}

func TestALatePacketFillsAHoleInItsOwnRunOnly(t *testing.T) {
	radio := kit.Radio{Sender: kit.Sender{Codec: kit.TETRA}, Numbers: kit.Repeats, Clock: kit.Repeats}
	call := radio.Send(kit.Rand(1), kit.Pause(blocks(40), 20, 100)).Delay(25, 4).Lose(5) // both have the number 5
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 39, Lost: 1, Reordered: 1, Restarts: 1, ClockResets: 1, Silence: 100})
}

func TestAStreamGoesOnAfterAFlush(t *testing.T) {
	call := sendBlocks(blocks(20)).Lose(10).Copy(8, 3)
	r := newTETRAReceiver()
	r.add(call.Packets[:10]...)
	r.Flush()
	kit.Same(t, r.file, kit.TETRA.File(call.Frames[:10]))
	r.add(call.Packets[10:]...)
	r.expect(t, call.Owed(), Stats{Packets: 19, Lost: 1, Duplicates: 1})
}

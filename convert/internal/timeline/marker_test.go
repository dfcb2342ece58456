package timeline

import (
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The rules are those of THE TIMELINE in vocfile(1). Where a marker follows a loss
// and a pause, it alone says that the erasures go before the silence.

func TestALatePacketKeepsItsMarker(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(40), 20, 10)).Delay(20, 3).Lose(19)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 39, Lost: 1, Reordered: 1, Silence: 10})
}

func TestAMarkerAfterALongLossIsKept(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(43), 40, 10)).Lose(places(10, 40)...)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 13, Lost: 30, Silence: 10})
}

func TestAPacketThatIsMendedByItsCopyKeepsItsMarker(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(40), 20, 10)).Lose(19)
	r := newTETRAReceiver()
	r.add(call.Packets[:19]...)
	r.addDamaged(call.Packets[19])
	r.add(call.Packets[19:]...)
	r.expect(t, call.Owed(), Stats{Packets: 39, Lost: 1, Duplicates: 1, Silence: 10})
}

// The second transmission has the numbers of the first, and opens with the same tone.
func TestAMarkerIsNotTakenForADuplicateAtOnce(t *testing.T) {
	frames := blocks(20)
	frames[10] = frames[0]
	radio := kit.Radio{Sender: kit.Sender{Codec: kit.TETRA}, Numbers: kit.Repeats, Clock: kit.Repeats}
	call := radio.Send(kit.Rand(1), kit.Pause(frames, 10, 3))
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 20, Restarts: 1, ClockResets: 1, Silence: 3})
}

// afterTheEnd sends 40 blocks, of which some from the 20th on come 100 slots after the stream has ended.
func afterTheEnd(count int, marker bool) (*kit.Call, []kit.Packet) {
	call := sendBlocks(blocks(40))
	late := slices.Clone(call.Packets[20:][:count])
	for i := range late {
		late[i].At += 120 * 30 * time.Millisecond
	}
	late[0].Marker = marker
	return call.Lose(places(20, 20+count)...), late
}

func TestOnePacketWithoutAMarkerFillsItsHoleAfterTheEnd(t *testing.T) {
	call, late := afterTheEnd(1, false)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.add(late...)
	r.expect(t, kit.TETRA.File(call.Frames), Stats{Packets: 40, Reordered: 1})
}

func TestAMarkerAfterTheEndBeginsNewSpeech(t *testing.T) {
	for _, count := range []int{1, 3} {
		call, late := afterTheEnd(count, true)
		r := newTETRAReceiver()
		r.add(call.Packets...)
		r.add(late...)
		want := slices.Concat(call.Frames[:20], kit.Repeat(kit.Erasure, count), call.Frames[20+count:],
			make([]kit.Frame, 100), call.Frames[20:][:count])
		r.expect(t, kit.TETRA.File(want), Stats{Packets: 40, Lost: int64(count), Restarts: 1, ClockResets: 1, Silence: 100})
	}
}

func TestWithoutTimesALateMarkerFillsItsHole(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(23), 20, 10)).Delay(20, 2).Each(0, withoutTime)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 23, Reordered: 1, Silence: 10})
}

func TestWithoutTimesAMarkerFarBeforeTheStartBeginsNewSpeech(t *testing.T) {
	call := sendBlocks(blocks(60)).Each(0, withoutTime)
	call.Packets[0].Marker = true
	r := newTETRAReceiver()
	r.add(call.Packets[40:]...)
	r.add(call.Packets[:10]...)
	want := slices.Concat(call.Frames[40:], call.Frames[:10])
	r.expect(t, kit.TETRA.File(want), Stats{Packets: 30, Restarts: 1, ClockResets: 1})
}

func TestACopyOfAMarkerIsADuplicate(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(40), 20, 10)).Copy(20, 5)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 40, Duplicates: 1, Silence: 10})
}

// The next number suits both transmissions, and the marker says that the first is over.
func TestAMarkerUnderTheLastNumberEndsItsRun(t *testing.T) {
	call := sendBlocks(blocks(20)).Each(10, func(p *kit.Packet) {
		p.Seq--
		p.TS -= 240
	})
	call.Packets[10].Marker = true
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 20, Restarts: 1})
}

func TestAMarkerAfterAJumpInNumbersIsNoLoss(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(20), 10, 1900)).Each(10, func(p *kit.Packet) { p.Seq += 1500 })
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 20, Restarts: 1, Silence: 1900})
}

func TestALateMarkerStillShowsThatTheClockWasStopped(t *testing.T) {
	radio := kit.Radio{Sender: kit.Sender{Codec: kit.TETRA}, Clock: kit.Stops}
	call := radio.Send(kit.Rand(1), kit.Pause(blocks(40), 20, 100)).Delay(20, 3)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 40, Reordered: 1, ClockResets: 1, Silence: 100})
}

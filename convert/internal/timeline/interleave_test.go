package timeline

import (
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/evrc"
)

func sendGroups(frames []kit.Frame, perPacket, interleave int) *kit.Call {
	return kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: perPacket, Interleave: interleave}.Send(frames)
}

// RFC 3558 section 6, up to the largest group: 32 frames in each of 8 packets.
func TestAnyOnePacketOfAGroupMayBeLost(t *testing.T) {
	for _, size := range []struct{ perPacket, interleave int }{{1, 1}, {3, 2}, {32, 7}} {
		packets := size.interleave + 1
		frames := kit.EVRC.Random(kit.Rand(1), 3*packets*size.perPacket, 0, 1, 3, 4)
		for index := range packets {
			call := sendGroups(frames, size.perPacket, size.interleave).Lose(packets + index)
			r := newReceiver(encoded{codec: evrc.Codec}, Options{})
			r.add(call.Packets...)
			r.expect(t, call.Owed(), Stats{Packets: int64(3*packets - 1), Lost: 1})
		}
	}
}

func TestAFrameWhoseSlotInAGroupIsTakenIsKept(t *testing.T) {
	frames := kit.EVRC.Random(kit.Rand(1), 4, 4)
	call := sendGroups(frames, 2, 1)
	call.Packets[1].TS += 160 // onto slots 2 and 4, of which the first packet has 2
	r := newReceiver(encoded{codec: evrc.Codec}, Options{})
	r.add(call.Packets...)
	want := []kit.Frame{frames[0], kit.Erasure, frames[2], frames[1], kit.Erasure, frames[3]}
	r.expect(t, kit.EVRC.File(want), Stats{Packets: 2})
}

func TestTheRestOfAGroupThatWasWrittenIsTooLateAndNoPause(t *testing.T) {
	call := sendGroups(kit.EVRC.Random(kit.Rand(1), 18, 4), 3, 2)
	r := newReceiver(encoded{codec: evrc.Codec}, Options{})
	r.add(call.Packets[:2]...)
	r.Expire(int64(call.Packets[1].At))
	r.add(call.Packets[2:]...)
	r.expect(t, call.Lose(2).Owed(), Stats{Packets: 6, TooLate: 1})
}

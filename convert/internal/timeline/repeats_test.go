package timeline

import (
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/amr"
)

// redundant returns packets that each carry an earlier frame again before their own (RFC 4867 section 4.1).
func redundant(first, again []kit.Frame) *kit.Call {
	return kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(first).Each(1, func(p *kit.Packet) {
		p.TS -= 160
		p.Payload = kit.OctetAligned([]kit.Frame{again[p.Seq-1], first[p.Seq]}, 0, 0)
	})
}

func newAMRReceiver() *receiver {
	return newReceiver(encoded{codec: amr.Codec, params: "octet-align=1"}, Options{})
}

func TestARepeatMakesUpForALostPacket(t *testing.T) {
	frames := kit.AMR.Random(kit.Rand(1), 20, 0x3c)
	r := newAMRReceiver()
	r.add(redundant(frames, frames).Lose(7).Packets...)
	r.expect(t, kit.AMR.File(frames), Stats{Packets: 19, Lost: 1})
}

func TestASoundCopyIsBetterThanADamagedOneOfAHigherRate(t *testing.T) {
	damaged := kit.AMR.Random(kit.Rand(1), 20, 0x38)
	sound := kit.AMR.Random(kit.Rand(2), 20, 0x04)
	r := newAMRReceiver()
	r.add(redundant(damaged, sound).Packets...)
	r.expect(t, kit.AMR.File(append(sound[:19], damaged[19])), Stats{Packets: 20})
}

func TestAPacketOfRepeatsAloneAddsNoFrame(t *testing.T) {
	frames := kit.AMR.Random(kit.Rand(1), 10, 0x3c)
	call := kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(frames).Insert(5, 1, 97, kit.OctetAligned(frames[4:5], 0, 0))
	r := newAMRReceiver()
	r.add(call.Packets...)
	r.expect(t, kit.AMR.File(frames), Stats{Packets: 11, Other: 1})
}

// A packet comes half a second late, and its first frame has the timestamp of the last one stored.
func TestAMarkerTellsNewSpeechFromARepeatInAnotherMode(t *testing.T) {
	fine := kit.AMR.Random(kit.Rand(1), 10, 0x3c)
	coarse := kit.AMR.Random(kit.Rand(2), 2, 0x04)
	for _, c := range []struct {
		marker bool
		added  []kit.Frame
	}{{true, coarse}, {false, coarse[1:]}} {
		packets := kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(fine).Packets
		last := packets[9]
		r := newAMRReceiver()
		r.add(packets...)
		r.add(kit.Packet{At: last.At + 500*time.Millisecond, Seq: 10, TS: last.TS, Marker: c.marker, Payload: kit.OctetAligned(coarse, 0, 0)})
		r.expect(t, kit.AMR.File(slices.Concat(fine, c.added)), Stats{Packets: 11})
	}
}

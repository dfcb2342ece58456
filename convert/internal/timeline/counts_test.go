package timeline

import (
	"errors"
	"slices"
	"strconv"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

func TestTheLossesOfForgottenRunsAreStillCounted(t *testing.T) {
	const transmissions = maxRuns + 20
	var frames []kit.Frame
	var lost []int
	for i, speech := range slices.Collect(slices.Chunk(blocks(5*transmissions), 5)) {
		frames = slices.Concat(frames, speech, make([]kit.Frame, 100))
		lost = append(lost, 5*i+2)
	}
	radio := kit.Radio{Sender: kit.Sender{Codec: kit.TETRA}, Numbers: kit.Repeats, Clock: kit.Repeats}
	call := radio.Send(kit.Rand(1), frames).Lose(lost...)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	const pauses = transmissions - 1
	r.expect(t, call.Owed(), Stats{Packets: 4 * transmissions, Lost: transmissions, Restarts: pauses, ClockResets: pauses, Silence: 100 * pauses})
}

func TestDamagedAndInvalidPacketsLeaveErasures(t *testing.T) {
	call := sendBlocks(blocks(10))
	r := newTETRAReceiver()
	r.add(call.Packets[:3]...)
	r.addDamaged(call.Packets[3])
	call.Packets[6].Payload = []byte("no block")
	r.add(call.Packets[4:]...)
	r.expect(t, call.Lose(3, 6).Owed(), Stats{Packets: 10, Damaged: 1, Invalid: 1})
}

func TestAPayloadThatUDPCannotCarryIsDamaged(t *testing.T) {
	call := sendBlocks(blocks(3))
	call.Packets[1].Payload = make([]byte, 1<<16+20) // a whole block, if its size were cut to 16 bits
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Lose(1).Owed(), Stats{Packets: 3, Damaged: 1})
}

func TestAWholeCopyAfterThePlaceIsWrittenIsTooLate(t *testing.T) {
	call := sendBlocks(blocks(5))
	r := newTETRAReceiver()
	r.add(call.Packets[:2]...)
	r.addDamaged(call.Packets[2])
	r.add(call.Packets[3:]...)
	r.Flush()
	r.add(call.Delay(2, 2).Packets[4])
	r.expect(t, call.Lose(4).Owed(), Stats{Packets: 6, Damaged: 1, TooLate: 1})
}

func TestALossIsGivenUpOnlyWhenItsPlaceIsWritten(t *testing.T) {
	call := sendBlocks(blocks(20)).Lose(3, 4, 15)
	r := newTETRAReceiver()
	r.add(call.Packets...)
	for _, c := range []struct {
		through int // packets
		want    int64
	}{{2, 0}, {3, 2}, {12, 2}, {13, 3}} {
		r.Expire(int64(call.Packets[c.through].At))
		if got := r.GivenUp(); got != c.want || r.Stats().Lost != 3 {
			t.Errorf("through packet %d: %d given up of %d, want %d of 3", c.through, got, r.Stats().Lost, c.want)
		}
	}
}

func TestPacketsAreCountedAfterTheSinkHasFailed(t *testing.T) {
	full := errors.New("the disk is full")
	call := sendBlocks(blocks(30))
	r := newTETRAReceiver()
	written := 0
	r.onFrame = func(store.Frame) error {
		written++
		if written == 10 {
			return full
		}
		return nil
	}
	r.add(call.Packets[:29]...)
	for _, err := range []error{r.Flush(), r.Add(r.packetOf(call.Packets[29])), r.Expire(0), r.Flush()} {
		if err != full {
			t.Errorf("got %v, want %v", err, full)
		}
	}
	if written != 10 || r.Stats().Packets != 30 {
		t.Errorf("%d frames were offered; %+v", written, r.Stats())
	}
}

func TestTheEdgesAndTheEndOfARecording(t *testing.T) {
	call := kit.Sender{Codec: kit.TETRA, PerPacket: 2, Seq: 65534, TS: 1<<32 - 240}.Send(blocks(10))
	r := newTETRAReceiver()
	if r.End() != 0 {
		t.Error("a recording without frames has an end")
	}
	r.add(call.Packets...)
	r.Flush()
	if got, want := r.Edges(), (Edges{FirstSequence: 65534, LastSequence: 2, Start: 1<<32 - 240, End: 9 * 240}); got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
	if got := time.Duration(r.End()) - kit.Epoch; got != 300*time.Millisecond {
		t.Errorf("it ends after %v", got)
	}
}

func TestWritingTellsAPauseFromALoss(t *testing.T) {
	speech := kit.EVRC.Random(kit.Rand(1), 5, 4)
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(speech, 3, 2)).Lose(1)
	r := newReceiver(headerFree{}, Options{})
	var pauses []bool
	r.onFrame = func(store.Frame) error {
		_, _, pause := r.Writing()
		pauses = append(pauses, pause)
		return nil
	}
	r.add(call.Packets...)
	r.Flush()
	if want := []bool{false, false, false, true, true, false, false}; !slices.Equal(pauses, want) {
		t.Errorf("%v, want %v", pauses, want)
	}
	if slot, arrival, _ := r.Writing(); slot != 6 || arrival != int64(call.Packets[3].At) {
		t.Errorf("the last packet is at slot %d, and came at %d", slot, arrival)
	}
}

func TestMoreFormatsThanAnOctetCounts(t *testing.T) {
	call := sendBlocks(blocks(600))
	r := newTETRAReceiver()
	for i, p := range call.Packets {
		r.format = encoded{codec: tetra.Codec, params: strconv.Itoa(i)}
		r.add(p)
	}
	r.expect(t, call.Owed(), Stats{Packets: 600})
}

func TestAGapThatIsCutIsReportedAtItsPlace(t *testing.T) {
	frames := blocks(20)
	r := newTETRAReceiver()
	r.add(sendBlocks(kit.Pause(frames, 10, 3000)).Packets...)
	r.expect(t, kit.TETRA.File(kit.Pause(frames, 10, 2000)), Stats{Packets: 20, CutGaps: 1, Silence: 2000})
	if want := []string{"300ms: a gap of 1m30s is cut to 1m0s"}; !slices.Equal(r.warnings, want) {
		t.Errorf("%q, want %q", r.warnings, want)
	}
}

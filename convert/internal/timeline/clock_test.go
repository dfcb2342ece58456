package timeline

import (
	"fmt"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/tetra"
)

// The limits of 1 s and 10 s are those of THE TIMELINE in vocfile(1).
func TestWhichClockSetsTheLengthOfAPause(t *testing.T) {
	const byRTP = 100 // slots
	for _, c := range []struct {
		name       string
		newNumbers bool
		byArrival  int
		want       int
	}{
		{"inside a run, under 10 s apart", false, byRTP + 330, byRTP},
		{"inside a run, over 10 s apart", false, byRTP + 340, byRTP + 340},
		{"between runs, under 1 s apart", true, byRTP + 30, byRTP},
		{"between runs, over 1 s later", true, byRTP + 40, byRTP + 40},
		{"between runs, over 1 s earlier", true, byRTP - 40, byRTP - 40},
	} {
		t.Run(c.name, func(t *testing.T) {
			frames := blocks(20)
			call := sendBlocks(kit.Pause(frames, 10, byRTP))
			call.Each(10, func(p *kit.Packet) { p.At += time.Duration(c.byArrival-byRTP) * 30 * time.Millisecond })
			stats := Stats{Packets: 20, Silence: int64(c.want)}
			if c.newNumbers {
				call.Each(10, func(p *kit.Packet) { p.Seq += 20000 })
				stats.Restarts = 1
			}
			if c.want != byRTP {
				stats.ClockResets = 1
			}
			r := newTETRAReceiver()
			r.add(call.Packets...)
			r.expect(t, kit.TETRA.File(kit.Pause(frames, 10, c.want)), stats)
		})
	}
}

func TestTimesAMicrosecondApartAreIgnored(t *testing.T) {
	call := sendBlocks(kit.Pause(blocks(20), 10, 1000))
	call.Each(0, func(p *kit.Packet) { p.At = kit.Epoch + time.Duration(p.Seq)*time.Microsecond })
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.expect(t, call.Owed(), Stats{Packets: 20, Silence: 1000})
}

// Each pause is a third of a slot over 50, which would be rounded away every time.
func TestRoundingOfPausesDoesNotAddUp(t *testing.T) {
	const pauses = 30
	call := sendBlocks(blocks(5 * (pauses + 1)))
	for n := 1; n <= pauses; n++ {
		call.Packets[5*n].Marker = true
		call.Each(5*n, func(p *kit.Packet) { p.At += 1510 * time.Millisecond })
	}
	r := newTETRAReceiver()
	r.add(call.Packets...)
	r.Flush()
	if s := r.Stats(); s.Silence != 50*pauses+pauses/3 || s.ClockResets != pauses {
		t.Errorf("%+v", s)
	}
}

func TestALateFirstPacketDoesNotMoveTheStart(t *testing.T) {
	var began int64
	line := New(Options{Frames: frameSet{}, MaxGap: time.Minute, MaxDuration: time.Hour, Begin: func(_ Format, arrival int64) error {
		began = arrival
		return nil
	}})
	r := &receiver{Timeline: line, format: encoded{codec: tetra.Codec}}
	r.add(sendBlocks(blocks(20)).Delay(0, 5).Packets...)
	r.Flush()
	if off := time.Duration(began) - kit.Epoch; off != 0 {
		t.Errorf("it begins %v late", off)
	}
}

func TestEveryRadioOnAnOrdinaryNetwork(t *testing.T) {
	frames := kit.Pause(kit.Pause(blocks(150), 100, 200), 50, 100)
	for _, numbers := range []kit.Habit{kit.GoOn, kit.Repeats, kit.Random} {
		for _, clock := range []kit.Habit{kit.GoOn, kit.Repeats, kit.Random, kit.Stops} {
			radio := kit.Radio{Sender: kit.Sender{Codec: kit.TETRA}, Numbers: numbers, Clock: clock}
			for seed := range uint64(6) {
				if err := hear(radio, frames, seed); err != nil {
					t.Errorf("numbers that %v, a clock that does %v, seed %d: %v", numbers, clock, seed, err)
				}
			}
		}
	}
}

// hear says what is wrong with the recording of a radio. For an odd seed it is received live.
func hear(radio kit.Radio, frames []kit.Frame, seed uint64) error {
	rng := kit.Rand(seed)
	call := radio.Send(rng, frames)
	sent := len(call.Packets)
	duplicates := call.Disturb(rng, 5)
	isLive := seed%2 == 1
	r := newReceiver(encoded{codec: tetra.Codec}, Options{Live: isLive})
	for _, p := range call.Packets {
		r.add(p)
		if isLive {
			r.Expire(int64(p.At - 500*time.Millisecond))
		}
	}
	r.Flush()
	if s := r.Stats(); s.Duplicates != int64(duplicates) || s.Packets+s.Lost != int64(sent) {
		return fmt.Errorf("%d packets and %d duplicates, but %+v", sent, duplicates, s)
	}
	return call.Differs(r.file)
}

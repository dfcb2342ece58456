package testkit

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Habit is what a radio does with its sequence numbers, or its RTP clock, at
// each push of the button.
type Habit int

// The habits. Only a clock can stop.
const (
	GoOn Habit = iota
	Repeats
	Random
	Stops
)

func (h Habit) String() string { return [...]string{"go on", "repeat", "random", "stop"}[h] }

// Radio is a push-to-talk sender.
type Radio struct {
	Sender
	Numbers, Clock Habit
}

// Send sends frames, in which each pause ends a transmission.
func (r Radio) Send(rng *rand.Rand, frames []Frame) *Call {
	c := r.Sender.Send(frames)
	c.Packets[0].Marker = true
	first := c.Packets[0]
	var seq uint16
	var ts uint32
	for i := 1; i < len(c.Packets); i++ {
		p := &c.Packets[i]
		if p.Marker {
			pause := 0
			for frames[p.Carries[0]-pause-1] == nil {
				pause++
			}
			// Both are drawn whatever the habits, so that a seed gives every radio the same network.
			seqJump := uint16(5000 + rng.IntN(55000))
			tsJump := uint32(1<<24 + rng.IntN(1<<30))
			switch r.Numbers {
			case Repeats:
				seq = p.Seq - first.Seq
			case Random:
				seq += seqJump
			}
			switch r.Clock {
			case Repeats:
				ts = p.TS - first.TS
			case Random:
				ts += tsJump
			case Stops:
				ts += uint32(pause * r.Codec.Ticks)
			}
		}
		p.Seq -= seq
		p.TS -= ts
	}
	return c
}

// Disturb plays an ordinary network. It loses a share of the packets inside
// transmissions, delays all a little and some more, and returns how many it has
// duplicated.
func (c *Call) Disturb(rng *rand.Rand, lossPercent int) (duplicates int) {
	var arrived []Packet
	upTo := func(d time.Duration) time.Duration { return time.Duration(rng.Int64N(int64(d))) }
	for i, p := range c.Packets {
		inside := !p.Marker && i+1 < len(c.Packets) && !c.Packets[i+1].Marker
		if inside && rng.IntN(100) < lossPercent {
			continue
		}
		p.At += upTo(8 * time.Millisecond)
		if inside && rng.IntN(50) == 0 {
			p.At += upTo(120 * time.Millisecond)
		}
		arrived = append(arrived, p)
		if rng.IntN(10) == 0 {
			p.At += upTo(3 * time.Millisecond)
			arrived = append(arrived, p)
			duplicates++
		}
	}
	slices.SortStableFunc(arrived, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	c.Packets = arrived
	return duplicates
}

// Parse returns the frames of a storage file.
func (c *Codec) Parse(file []byte) (frames []Frame) {
	for rest := file[len(c.Magic):]; len(rest) > 0; {
		size := 1 + c.Sizes[rest[0]]
		if rest[0] == 6 {
			size = 9 + int(rest[8])
		}
		frames = append(frames, rest[:size])
		rest = rest[size:]
	}
	return frames
}

// Differs says how a file differs from what is owed, if it does. A pause of over
// a second is timed by a clock with jitter, so it may be off by two slots.
func (c *Call) Differs(file []byte) error {
	got := c.Codec.Parse(file)
	want := c.Codec.Parse(c.Owed())
	gap := func(frames []Frame) int {
		return max(slices.IndexFunc(frames, func(f Frame) bool { return len(f) > 1 }), 0)
	}
	for n := 0; len(got) > 0 && len(want) > 0; n++ {
		g := gap(got)
		w := gap(want)
		if w > 50 && max(g-w, w-g) <= 2 {
			got = got[g:]
			want = want[w:]
		}
		if !slices.Equal(got[0], want[0]) {
			return fmt.Errorf("entry %d is % x in a gap of %d, want % x in one of %d", n, got[0], gap(got), want[0], gap(want))
		}
		got = got[1:]
		want = want[1:]
	}
	if len(got)+len(want) > 0 {
		return fmt.Errorf("%d entries too many, %d too few", len(got), len(want))
	}
	return nil
}

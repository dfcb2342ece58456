package pcap2store_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// The properties are seeded, so that a failure is never a surprise of one run.
// Try other cases with -rapid.seed and -rapid.checks.
func init() {
	flag.Set("rapid.seed", "1")
	flag.Set("rapid.checks", "40")
}

// addsUp checks that every packet that was sent is in exactly one account.
func addsUp(t interface{ Fatalf(string, ...any) }, s pcap2store.Stream, arrived int) {
	accounts := []int64{s.Stored, s.Duplicates, s.Other, s.Invalid, s.Damaged, s.AuthFailures, s.LeftOut}
	var sum int64
	for _, n := range accounts {
		sum += n
	}
	if sum != int64(arrived) || slices.Min(accounts) < 0 || s.Lost < 0 {
		t.Fatalf("%d packets arrived, but %+v", arrived, s)
	}
}

func TestAnyRadioGivesItsFrames(test *testing.T) {
	for _, w := range kit.WireFormats {
		test.Run(w.Encoding+" "+w.Params, rapid.MakeCheck(func(t *rapid.T) {
			rng := kit.Rand(rapid.Uint64().Draw(t, "content"))
			radio := kit.Radio{
				Sender:  w.Sender(rapid.IntRange(1, 4).Draw(t, "per packet"), rapid.IntRange(0, 3).Draw(t, "interleave")),
				Numbers: rapid.SampledFrom([]kit.Habit{kit.Repeats, kit.GoOn, kit.Random}).Draw(t, "numbers"),
				Clock:   rapid.SampledFrom([]kit.Habit{kit.Repeats, kit.GoOn, kit.Random, kit.Stops}).Draw(t, "clock"),
			}
			radio.Seq, radio.TS = uint16(rng.Uint32()), rng.Uint32()
			var frames []kit.Frame
			for i := range rapid.IntRange(1, 8).Draw(t, "transmissions") {
				length := rapid.OneOf(rapid.IntRange(1, 9), rapid.IntRange(30, 400)).Draw(t, "length")
				// A transmission that is all blank frames would be a duplicate of any other such.
				speech := slices.DeleteFunc(w.Frames(rng, 4*length+20), func(f kit.Frame) bool { return len(f) == 1 })[:length]
				frames = slices.Concat(frames, make([]kit.Frame, min(i, 1)*(70+rng.IntN(630))*max(160/w.Codec.Ticks, 1)), speech)
			}
			call, loss := radio.Send(rng, frames), rapid.SampledFrom([]int{0, 1, 5}).Draw(t, "loss")
			if w.Codec.Ticks == 180 && w.Encoding != "MELP" || w.Params != "" || w.Codec == kit.G729 {
				loss = 0 // nothing shows how long a lost packet of mixed frames was
			}
			duplicates := call.Disturb(rng, loss)

			name, params := w.Encoding, w.Params
			description := kit.SDP(kit.B, strings.TrimSpace("97 "+name+"/8000 "+params))
			opts := allCodecs
			if rapid.Bool().Draw(t, "live") {
				opts.Live = &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}
			}
			r := extract(test, opts, kit.Pcap(kit.Dialog(0, kit.A, kit.B, "1", "", description), call.Over(kit.A, kit.B)))
			if len(r.files) != 1 {
				t.Fatalf("%+v", r.streams)
			}
			s := r.recordings[0].Stream
			if err := call.Differs(r.files[0]); err != nil {
				t.Fatalf("%v; %+v", err, s)
			}
			addsUp(t, s, len(call.Packets))
			if s.Duplicates != int64(duplicates) || s.Stored != int64(len(call.Packets)-duplicates) || len(s.Notes) > 1 {
				t.Fatalf("%d duplicates were sent; %+v", duplicates, s)
			}
		}))
	}
}

// transmissions returns a MELPe radio that starts over each time, after so many slots.
func transmissions(pause int, lengths ...int) *kit.Call {
	rng := kit.Rand(1)
	var frames []kit.Frame
	for i, n := range lengths {
		frames = slices.Concat(frames, make([]kit.Frame, min(i, 1)*pause), kit.MELPe.Random(rng, n, 4))
	}
	return kit.Radio{Sender: kit.Sender{Codec: kit.MELPe}, Numbers: kit.Repeats, Clock: kit.Repeats}.Send(rng, frames)
}

func upTo(n int) (places []int) {
	for i := range n {
		places = append(places, i)
	}
	return places
}

func TestPushToTalk(t *testing.T) {
	tone := func(c *kit.Call, second, n int) *kit.Call {
		for i := range n {
			from, to := &c.Packets[i], &c.Packets[second+i]
			to.Payload, c.Frames[to.Carries[0]] = from.Payload, c.Frames[from.Carries[0]]
		}
		return c
	}
	for name, call := range map[string]*kit.Call{
		"a loss is not filled from the next transmission":   transmissions(200, 150, 120).Lose(20, 21, 22),
		"nor by a short one that would fit":                 transmissions(200, 150, 3).Lose(upTo(30)...),
		"one packet each":                                   transmissions(200, 1, 100, 1, 1, 1, 100, 1),
		"a short answer after a long transmission":          transmissions(200, 9000, 20),
		"the button is pushed again at once":                transmissions(3, 5000, 20, 50),
		"a tone opens each transmission":                    tone(transmissions(200, 200, 200), 200, 70),
		"the first transmission is only the tone":           tone(transmissions(200, 50, 200), 50, 50),
		"the second packet overtakes the first":             transmissions(200, 1, 50).Delay(1, 1),
		"the next one loses the last number of a short one": transmissions(30, 5, 50).Lose(9),
		"a radio that sets no marker":                       transmissions(200, 150, 5, 300).Each(0, func(p *kit.Packet) { p.Marker = false }),
		"a thousand transmissions":                          transmissions(60, slices.Repeat([]int{7, 30}, 500)...),
	} {
		for _, live := range []*pcap2store.LiveOptions{nil, {Jitter: time.Second}} {
			t.Run(fmt.Sprint(name, ", live ", live != nil), func(t *testing.T) {
				opts := stated("MELP", "")
				opts.Live = live
				s := extract(t, opts, kit.Pcap(call.Over(kit.A, kit.B))).holds(t, call).streams[0]
				addsUp(t, s, len(call.Packets))
				if len(s.Notes) != 1 || s.Err != nil {
					t.Errorf("%+v", s)
				}
			})
		}
	}
}

func TestLatePacketFindsItsOwnTransmission(t *testing.T) {
	for _, place := range []int{100, 149} {
		call := transmissions(100, 150, 200).Delay(place, 170-place)
		extract(t, stated("MELP", ""), kit.Pcap(call.Over(kit.A, kit.B))).holds(t, call)
	}
}

func later(flow []kit.Captured, by time.Duration) []kit.Captured {
	flow = slices.Clone(flow)
	for i := range flow {
		flow[i].At += by
	}
	return flow
}

func TestWhatIsSeenTwiceIsStoredOnce(t *testing.T) {
	long := kit.Sender{Codec: kit.MELPe}.Send(kit.MELPe.Random(kit.Rand(1), 70000, 4)).Lose(9, 5000, 40000)
	for name, call := range map[string]*kit.Call{"a long call": long, "a radio": transmissions(100, 300, 1, 2000, 40, 700).Lose(9)} {
		flow := call.Over(kit.A, kit.B)
		for how, twice := range map[string][]kit.Captured{
			"appended":                slices.Concat(flow, flow),
			"by a probe 0.5 s behind": kit.Merge(flow, later(flow, 500*time.Millisecond)),
			"by a probe 100 s behind": kit.Merge(flow, later(flow, 100*time.Second)),
			"by a probe 1 h behind":   kit.Merge(flow, later(flow, time.Hour)),
		} {
			t.Run(name+" "+how, func(t *testing.T) {
				s := extract(t, stated("MELP", ""), kit.Pcap(twice)).holds(t, call).streams[0]
				addsUp(t, s, len(twice))
				if s.Duplicates != int64(len(flow)) {
					t.Errorf("%+v", s)
				}
			})
		}
	}
}

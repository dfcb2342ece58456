package convert_test

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

// receiver is a Timeline with the files that it has written.
type receiver struct {
	*convert.Timeline
	format   *convert.Format
	file     bytes.Buffer
	writer   *store.Writer
	warnings int
}

type fatal interface {
	Helper()
	Fatalf(string, ...any)
}

func format(t fatal, name, params string) *convert.Format {
	t.Helper()
	f, err := convert.ParseFormat(name, params)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return f
}

func newReceiver(f *convert.Format, opts convert.TimelineOptions) *receiver {
	r := &receiver{format: f}
	opts.Warn = func(time.Duration, string) { r.warnings++ }
	r.Timeline = convert.NewTimeline(r, opts)
	return r
}

func (r *receiver) Begin(f *convert.Format, _ int64) error {
	r.written()
	r.writer = store.NewWriter(&r.file, f.Codec())
	return nil
}

func (r *receiver) WriteFrame(f store.Frame) error { return r.writer.WriteFrame(f) }

func (r *receiver) written() []byte {
	if r.writer != nil {
		r.writer.Flush()
	}
	return r.file.Bytes()
}

// add takes payload type 97 for the format, and any other for DTMF or the like.
func (r *receiver) add(packets ...kit.Packet) (err error) {
	for _, p := range packets {
		in := convert.Packet{Sequence: p.Seq, Timestamp: p.TS, Marker: p.Marker, Arrival: int64(p.At), Payload: p.Payload}
		if p.PT == 97 {
			in.Format = r.format
		}
		err = r.Add(&in)
	}
	return err
}

func TestTimeline(t *testing.T) {
	rng := kit.Rand(2)
	evrc, melp, tetra := kit.EVRC.Random(rng, 200, 1, 3, 4), kit.MELPe.Random(rng, 200, 4), kit.TETRA.Random(rng, 200, 4)
	long := kit.EVRC.Random(rng, 9000, 4)
	free := func(frames []kit.Frame) *kit.Call {
		return kit.Sender{Codec: kit.EVRC, Seq: 5000, TS: 1 << 20}.Send(frames)
	}
	mixed := func(frames []kit.Frame) *kit.Call {
		return kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 4, Interleave: 4}.Send(frames)
	}
	pairs := func(frames []kit.Frame) *kit.Call { return kit.Sender{Codec: kit.MELPe, PerPacket: 2}.Send(frames) }
	ts := func(by int) func(*kit.Packet) { return func(p *kit.Packet) { p.TS += uint32(by) } }
	seq := func(by int) func(*kit.Packet) { return func(p *kit.Packet) { p.Seq += uint16(by) } }
	both := func(bySeq, byTS int) func(*kit.Packet) { return func(p *kit.Packet) { seq(bySeq)(p); ts(byTS)(p) } }
	change := func(c *kit.Call, i int, do func(*kit.Packet)) *kit.Call { do(&c.Packets[i]); return c }
	unheard := func(p *kit.Packet) { p.Carries = nil }
	span := func(from, n int) (places []int) {
		for i := range n {
			places = append(places, from+i)
		}
		return places
	}
	type stats = convert.Stats

	for _, c := range []struct {
		name, encoding string
		call           *kit.Call
		want           stats  // Packets is checked only if it is set
		owed           []byte // if it is not what was sent
	}{
		{"in order", "EVRC0", free(evrc), stats{Packets: 200}, nil},
		{"1000 late", "EVRC0", free(long).Delay(50, 1000), stats{Reordered: 1}, nil},
		{"first packet 1000 late", "EVRC0", free(long).Delay(0, 1000), stats{Reordered: 1}, nil},
		{"1001 late", "EVRC0", change(free(long).Delay(50, 1001), 1051, unheard), stats{TooLate: 1}, nil},
		{"two payloads under one number, both too late", "EVRC0",
			change(change(free(long).Delay(50, 1001).Copy(1051, 0), 1051, unheard), 1052, func(p *kit.Packet) { unheard(p); p.Payload = []byte("no") }),
			stats{TooLate: 1, Conflicts: 1}, nil},
		{"5000 late", "EVRC0", change(free(long).Delay(50, 5000), 5050, unheard), stats{TooLate: 1}, nil},
		{"copies, near and far", "EVRC0", free(long).Copy(9, 3000).Copy(8, 0).Copy(7, 2), stats{Packets: 9000, Duplicates: 3}, nil},
		{"a copy beyond memory", "EVRC0", free(long).Copy(9, 8000), stats{Packets: 9000, Duplicates: 1}, nil},
		{"another payload under a used number", "EVRC0",
			change(free(evrc).Copy(8, 2), 11, func(p *kit.Packet) { p.Payload = []byte("no") }), stats{Conflicts: 1}, nil},

		{"off the grid", "EVRC0", free(evrc).Each(1, func(p *kit.Packet) { p.TS += uint32(rng.IntN(159) - 79) }), stats{}, nil},
		{"half rounds up", "EVRC0", free(kit.Pause(evrc, 100, 1)).Each(100, ts(-80)), stats{Silence: 1}, nil},
		{"a taken slot gives the next free one", "EVRC0", change(free(evrc), 50, ts(-160)), stats{}, nil},
		{"a clock that stands still", "EVRC0", free(evrc).Each(0, func(p *kit.Packet) { p.TS = 7 }).Lose(9, 50, 51), stats{Lost: 3, ClockResets: 1}, nil},
		{"from the first frame to the last", "EVRC", mixed(evrc).Lose(0, 49), stats{}, nil},

		{"EVRC silence", "EVRC0", free(kit.Pause(evrc, 9, 30)).Lose(8), stats{Lost: 1, Silence: 30}, nil},
		{"a whole group lost", "EVRC", mixed(evrc).Lose(4, 5, 6, 7, 8, 9, 10), stats{Lost: 7}, nil},
		{"loss before silence", "MELP", pairs(kit.Pause(melp, 100, 50)).Lose(49), stats{Lost: 1, Silence: 50}, nil},
		{"new numbers at a marker, after a pause that could hide their loss", "MELP",
			pairs(kit.Pause(melp, 100, 5000)).Each(50, seq(2000)), stats{Restarts: 1, Silence: 5000}, nil},
		{"loss after silence", "MELP", pairs(kit.Pause(melp, 100, 50)).Lose(50, 51), stats{Lost: 2, Silence: 50}, nil},

		{"DTMF", "TETRA", kit.Sender{Codec: kit.TETRA}.Send(kit.Pause(tetra, 50, 9)).Insert(50, 5, 101, []byte("dtmf")), stats{Other: 5, Silence: 9}, nil},
		{"keep-alives", "MELP", pairs(kit.Pause(melp, 100, 50)).Insert(50, 3, 97, nil), stats{Other: 3, Silence: 50}, nil},
		{"invalid payload", "MELP", change(pairs(melp), 9, func(p *kit.Packet) { p.Payload, p.Carries = p.Payload[1:], nil }), stats{Invalid: 1}, nil},

		{"clock steps back", "EVRC0", free(kit.Pause(evrc, 99, 7)).Each(99, ts(-500000)), stats{ClockResets: 1, Silence: 7}, nil},
		{"clock leaps", "EVRC0", free(kit.Pause(evrc, 99, 7)).Each(99, ts(1<<30)), stats{ClockResets: 1, Silence: 7}, nil},
		{"clock stops on hold", "EVRC0", free(kit.Pause(evrc, 99, 600)).Each(99, ts(-600*160)), stats{ClockResets: 1, Silence: 600}, nil},
		{"clock leaps within a group", "EVRC", mixed(evrc).Each(12, ts(1<<30)), stats{ClockResets: 1}, nil},
		{"clock leaps at a late packet", "EVRC0", free(long).Each(99, ts(1<<30)).Delay(99, 700), stats{ClockResets: 1, Reordered: 1}, nil},
		{"clock leaps after a late packet", "EVRC0", free(long).Each(99, ts(1<<30)).Delay(98, 700), stats{ClockResets: 1, Reordered: 1}, nil},
		{"network stall", "EVRC0", free(evrc).Each(50, func(p *kit.Packet) { p.At = max(p.At, kit.Epoch+10*time.Second) }), stats{}, nil},
		{"no arrival clock", "EVRC0", free(kit.Pause(evrc, 99, 900)).Each(0, func(p *kit.Packet) { p.At = 0 }), stats{Silence: 900}, nil},
		{"long loss is no restart", "EVRC0", free(long).Lose(span(100, 4000)...), stats{Lost: 4000}, nil},
		{"restart ahead", "MELP", pairs(kit.Pause(melp, 100, 8)).Each(50, seq(3500)), stats{Restarts: 1, Silence: 8}, nil},
		{"restart far behind", "MELP", pairs(kit.Pause(melp, 100, 8)).Each(50, seq(-20000)), stats{Restarts: 1, Silence: 8}, nil},
		{"restart just behind", "EVRC0", free(evrc).Each(100, seq(-30)), stats{Restarts: 1}, nil},
		{"restart before the first number", "EVRC0", free(evrc).Each(100, seq(-900)), stats{Restarts: 1}, nil},
		{"restart with a new clock", "EVRC0", free(evrc).Each(100, both(9999, 1<<30)), stats{Restarts: 1, ClockResets: 1}, nil},
		{"reordering across a restart", "EVRC0", free(evrc).Each(100, seq(9999)).Delay(99, 3).Delay(97, 9), stats{Restarts: 1, Reordered: 1}, nil},
		{"one wild number", "EVRC0", change(free(evrc), 100, seq(9999)), stats{Restarts: 1, Lost: 1}, nil},
		{"push-to-talk starts over", "EVRC0", free(kit.Pause(evrc, 100, 50)).Each(100, both(-100, -150*160)), stats{Restarts: 1, ClockResets: 1, Silence: 50}, nil},
		{"a short push-to-talk starts over", "EVRC0", free(kit.Pause(long[:50], 3, 50)).Each(3, both(-3, -53*160)), stats{Restarts: 1, ClockResets: 1, Silence: 50}, nil},

		{"one timestamp too early", "EVRC0", change(free(evrc), 99, ts(-16000)), stats{ClockResets: 1}, nil},
		{"one timestamp too late", "EVRC0", change(free(evrc), 99, ts(40000)), stats{ClockResets: 1}, nil},
		{"two stray timestamps in a row", "EVRC0", change(change(free(evrc), 99, ts(40000)), 100, ts(40000)), stats{ClockResets: 2}, nil},
		{"a stray timestamp before a pause", "EVRC0", change(free(kit.Pause(evrc, 100, 400)), 99, ts(40000)), stats{ClockResets: 1, Silence: 400}, nil},
		{"a stray timestamp after a pause", "EVRC0", change(free(kit.Pause(evrc, 100, 400)), 100, ts(1<<30)), stats{ClockResets: 1, Silence: 400}, nil},
		{"a stray timestamp in a group", "EVRC", change(mixed(evrc), 12, ts(-16000)), stats{ClockResets: 1}, nil},
		{"a stray arrival time", "EVRC0", change(free(evrc), 99, func(p *kit.Packet) { p.At -= time.Hour }), stats{}, nil},
		{"the capture's clock is set back", "EVRC0", free(evrc).Each(99, func(p *kit.Packet) { p.At -= time.Hour }), stats{}, nil},
		{"interleaved, with a clock that stands still", "EVRC", mixed(evrc).Each(0, func(p *kit.Packet) { p.TS = 7 }).Lose(4, 5, 22), stats{Lost: 3, ClockResets: 1}, nil},
		{"clock stops, and the marker is lost", "MELP", pairs(kit.Pause(melp, 100, 200)).Each(50, ts(-200*180)).Lose(50), stats{Lost: 1, ClockResets: 1, Silence: 200}, nil},
		{"a replay at half speed", "EVRC0", free(long).Lose(700, 5000).Each(0, func(p *kit.Packet) { p.At += p.At - kit.Epoch }), stats{Lost: 2}, nil},
		{"a replay at ten times the speed", "EVRC0", free(kit.Pause(long, 500, 99)).Lose(span(700, 200)...).Each(0, func(p *kit.Packet) { p.At = kit.Epoch + (p.At-kit.Epoch)/10 }), stats{Lost: 200, Silence: 99}, nil},
		{"a stall of 15 s", "EVRC0", free(long).Each(50, func(p *kit.Packet) { p.At = max(p.At, kit.Epoch+16*time.Second) }), stats{}, nil},
		{"two cycles of numbers lost", "MELP", pairs(kit.Pause(melp, 100, 2*131080)).Each(50, seq(131080)).Each(0, func(p *kit.Packet) { p.Marker = false }), stats{Lost: 131080, CutGaps: 1},
			kit.MELPe.File(slices.Concat(melp[:100], kit.Repeat(kit.Erasure, 160000), melp[100:]))},

		{"a stall at the start", "MELP", pairs(kit.Pause(melp[:40], 10, 100)).Each(0, func(p *kit.Packet) { p.At = max(p.At, kit.Epoch+2600*time.Millisecond) }), stats{Silence: 100}, nil},
		{"gap over the limit", "EVRC0", free(kit.Pause(evrc, 99, 200000)), stats{CutGaps: 1, Silence: 180000}, kit.EVRC.File(kit.Pause(evrc, 99, 180000))},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newReceiver(format(t, c.encoding, ""), convert.TimelineOptions{})
			if err := errors.Join(r.add(c.call.Packets...), r.Flush()); err != nil {
				t.Fatal(err)
			}
			if c.owed == nil {
				c.owed = c.call.Owed()
			}
			got := r.Stats()
			if c.want.Packets == 0 {
				got.Packets = 0
			}
			if got != c.want || int64(r.warnings) != got.ClockResets+got.Restarts+got.CutGaps {
				t.Errorf("%d warnings and %+v,\nwant %+v", r.warnings, got, c.want)
			}
			kit.Same(t, r.written(), c.owed)
		})
	}
}

func TestRecordingPastTheLimitIsRefused(t *testing.T) {
	frames := kit.Speech("evc")[:100]
	for slots, want := range map[int]error{0: nil, 1: convert.ErrTooLong, 5000: convert.ErrTooLong} {
		r := newReceiver(format(t, "EVRC0", ""), convert.TimelineOptions{MaxDuration: 2 * time.Second})
		r.add(kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(frames, 50, slots)).Packets...)
		if err := r.Flush(); !errors.Is(err, want) || r.Stats().Packets != 100 {
			t.Errorf("with %d more slots: %v, %+v", slots, err, r.Stats())
		}
	}
}

func TestChangeOfCodecBeginsARecording(t *testing.T) {
	first := kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 2, Interleave: 1}.Send(kit.Speech("evc")[:40]).Lose(19)
	second := kit.Sender{Codec: kit.TETRA, Seq: 20, TS: 6400, Start: time.Second}.Send(kit.Speech("tetra137"))
	r := newReceiver(format(t, "EVRC", ""), convert.TimelineOptions{})
	r.add(first.Packets...)
	r.format = format(t, "TETRA", "")
	r.add(second.Packets...)
	r.Flush()
	kit.Same(t, r.written(), append(first.Owed(), second.Owed()...))
}

func TestExpire(t *testing.T) {
	call := kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 2, Interleave: 2}.Send(kit.Speech("evc")[:24])
	p := slices.Clone(call.Packets)
	r := newReceiver(format(t, "EVRC", ""), convert.TimelineOptions{})
	r.add(p[0], p[1], p[2], p[4])
	r.Expire(int64(p[0].At) - 1)
	if len(r.written()) != 0 {
		t.Fatal("wrote before the first packet was due")
	}
	r.Expire(int64(p[4].At) - 1)
	r.add(p[3], p[5], p[6]) // in time
	r.Expire(int64(p[6].At))
	call.Packets = p[:7]
	kit.Same(t, r.written(), call.Owed()) // with the unfinished group

	r.add(p[7:]...) // two of them too late
	r.Flush()
	call.Packets = slices.Delete(p, 7, 9)
	kit.Same(t, r.written(), call.Owed())
	if r.Stats().TooLate != 2 {
		t.Errorf("%+v", r.Stats())
	}
}

// A number far ahead, once it is given up waiting for, must not make the rest of the call too late.
func TestLiveStreamRecoversFromAStrayNumber(t *testing.T) {
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.EVRC.Random(kit.Rand(1), 1000, 4))
	call.Packets[100].Seq += 2500
	r := newReceiver(format(t, "EVRC0", ""), convert.TimelineOptions{})
	for _, p := range call.Packets {
		r.add(p)
		r.Expire(int64(p.At - time.Second))
	}
	r.Flush()
	for i, f := range call.Frames {
		if bytes.Count(r.written(), f) != 1 {
			t.Fatalf("frame %d is not stored once; %+v", i, r.Stats())
		}
	}
}

type discard struct{ slots int64 }

func (*discard) Begin(*convert.Format, int64) error { return nil }
func (d *discard) WriteFrame(store.Frame) error     { d.slots++; return nil }

func TestTimelineDoesNotAllocate(t *testing.T) {
	for _, c := range kit.WireFormats {
		packets := c.Sender(3, 2).Send(c.Frames(kit.Rand(1), 60000)).Packets
		line, f := convert.NewTimeline(new(discard), convert.TimelineOptions{}), format(t, c.Encoding, c.Params)
		add := func() {
			for i, p := range packets[:5000] {
				if i%100 != 7 {
					line.Add(&convert.Packet{Sequence: p.Seq, Timestamp: p.TS, Arrival: int64(p.At), Format: f, Payload: p.Payload})
				}
			}
			packets = packets[5000:]
		}
		if n := testing.AllocsPerRun(2, add); n > 5 { // buffers still grow now and then; one for each loss would be 50
			t.Errorf("%s: %v allocations in 5000 packets", c.Encoding, n)
		}
	}
}

// FuzzTimeline reads its input as packets of 6 octets. Whatever their headers,
// every packet is accounted for, and every frame is stored once or counted as dropped.
func FuzzTimeline(f *testing.F) {
	f.Add(bytes.Repeat([]byte{1, 0, 8, 0, 20, 0}, 40))
	f.Add(kit.Bytes(kit.Rand(1), 1200))
	f.Add(slices.Concat(bytes.Repeat([]byte{1, 0, 8, 0, 20, 9}, 20), []byte{0xec, 0xff, 0x60, 0xff, 250, 0x80}, bytes.Repeat([]byte{1, 0, 8, 0, 20, 0x40}, 90)))
	bundled := format(f, "EVRC", "")
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newReceiver(bundled, convert.TimelineOptions{MaxGap: time.Second})
		p, sent := kit.Packet{At: kit.Epoch, PT: 97}, 0
		for s := range slices.Chunk(script[:min(len(script)/6*6, 60000)], 6) {
			p.Seq += uint16(s[0]) | uint16(s[1])<<8
			p.TS += uint32(int32(int16(uint16(s[2])|uint16(s[3])<<8))*20) << (s[5] >> 7 * 9)
			p.At += time.Duration(int8(s[4])) * time.Duration(s[4]) * time.Millisecond
			frame := kit.Frame{1, byte(sent), byte(sent >> 8)}
			p.Payload = kit.Bundled([]kit.Frame{frame, {0}}, int(s[5]>>3&7), int(s[5]>>3&s[5]&7))
			r.add(p)
			sent++
			if s[5]&0x40 != 0 {
				r.Expire(int64(p.At - time.Second))
			}
		}
		if err := r.Flush(); err != nil || sent == 0 {
			return
		}
		stored := map[string]bool{}
		frames, err := convert.NewReader(bytes.NewReader(r.written()))
		if err == nil {
			err = convert.Copy(frameFunc(func(f store.Frame) {
				if len(f.Data) > 0 && stored[string(f.Data)] {
					t.Fatalf("frame %x is stored twice", f.Data)
				} else if len(f.Data) > 0 {
					stored[string(f.Data)] = true
				}
			}), frames)
		}
		s := r.Stats()
		if err != nil || s.Packets+s.Duplicates+s.Conflicts != int64(sent) || int64(len(stored)) != s.Packets-s.TooLate || s.Lost < 0 {
			t.Fatalf("%d sent, %d stored, %+v, %v", sent, len(stored), s, err)
		}
	})
}

type frameFunc func(store.Frame)

func (do frameFunc) WriteFrame(f store.Frame) error { do(f); return nil }

func TestPlusAddsEveryCount(t *testing.T) {
	var a, b convert.Stats
	fields := reflect.TypeOf(a).NumField()
	for i := range fields {
		reflect.ValueOf(&a).Elem().Field(i).SetInt(int64(i + 1))
		reflect.ValueOf(&b).Elem().Field(i).SetInt(int64(100 * (i + 1)))
	}
	sum := reflect.ValueOf(a.Plus(b))
	for i := range fields {
		if got := sum.Field(i).Int(); got != int64(101*(i+1)) {
			t.Errorf("%s is %d", sum.Type().Field(i).Name, got)
		}
	}
}

func TestAddFollowingIsAddForPacketsInARow(t *testing.T) {
	call := kit.Sender{Codec: kit.TETRA, Seq: 65000}.Send(kit.TETRA.Random(kit.Rand(1), 2500, 4))
	r := newReceiver(format(t, "TETRA", ""), convert.TimelineOptions{})
	r.add(call.Packets[0])
	var following []convert.Following
	for _, p := range call.Packets[1:] {
		following = append(following, convert.Following{Arrival: int64(p.At), Timestamp: p.TS, Payload: p.Payload})
	}
	if err := errors.Join(r.AddFollowing(following), r.Flush()); err != nil {
		t.Fatal(err)
	}
	kit.Same(t, r.written(), call.Owed())
	if want := (convert.Edges{FirstSequence: 65000, LastSequence: 65000 + 2499 - 65536, End: 2500 * 240}); r.Edges() != want {
		t.Errorf("%+v, want %+v", r.Edges(), want)
	}
}

func TestADamagedPacketCountsAsLostFrames(t *testing.T) {
	call := kit.Sender{Codec: kit.TETRA}.Send(kit.Speech("tetra137")[:3])
	r := newReceiver(format(t, "TETRA", ""), convert.TimelineOptions{})
	for i, p := range call.Packets {
		r.Add(&convert.Packet{Sequence: p.Seq, Timestamp: p.TS, Damaged: i == 1, Format: r.format, Payload: p.Payload})
	}
	r.Flush()
	kit.Same(t, r.written(), call.Lose(1).Owed())
	if want := (convert.Stats{Packets: 3, Damaged: 1}); r.Stats() != want {
		t.Errorf("%+v, want %+v", r.Stats(), want)
	}
}

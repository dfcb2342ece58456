package identify

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

func TestWhenPacketsStopWaiting(t *testing.T) {
	stated := format("EVRC0", "")
	for name, c := range map[string]struct {
		cfg  *Config
		pt   byte
		want int // the packets up to the first that does not wait
	}{
		"another codec, by its number": {&Config{}, 8, 1},
		"another codec, by SDP":        {&Config{Declared: sdp.Parse("a=rtpmap:97 AMR/8000")}, 97, 1},
		"a stated format":              {&Config{Format: stated}, 97, firstAttempt},
		"a guess":                      {&Config{}, 97, sampleSize},
	} {
		var s Stage
		s.Init(c.cfg, packet.Flow{}, convert.NewTimeline(new(stream), convert.TimelineOptions{}))
		got := 1 + slices.IndexFunc(kit.Sender{Codec: kit.EVRC, PT: c.pt}.Send(speech(1100)).Packets, func(p kit.Packet) bool {
			s.Add(&wire.Packet{RTP: p.Wire(), Arrival: int64(p.At)})
			_, waiting := s.WaitingSince()
			return !waiting
		})
		if got != c.want || c.cfg.backlogs.Load() != 0 {
			t.Errorf("%s: after %d packets, want %d; %d bytes still counted", name, got, c.want, c.cfg.backlogs.Load())
		}
	}
}

func TestALiveStreamWaitsOnlyForItsPatience(t *testing.T) {
	s := newStream(&Config{Format: format("EVRC0", "")})
	if s.Expire(arrivalOf(100), time.Second) {
		t.Error("it tries without packets")
	}
	s.send(onWire(evrc0(3)))
	if since, _ := s.WaitingSince(); since != arrivalOf(0) || s.Expire(arrivalOf(49), time.Second) {
		t.Errorf("it waits since %d, or tries too soon", since)
	}
	if !s.Expire(arrivalOf(50), time.Second) || s.waits() {
		t.Error("it waits for more than a second")
	}
}

func TestALiveStreamWithoutACodecTriesAgainWithMorePackets(t *testing.T) {
	packets := onWire(evrc0(200))
	s := newStream(&Config{})
	s.send(packets[:3])
	if !s.Expire(arrivalOf(3), 0) || !s.waits() {
		t.Fatal("it has not tried, or has given up")
	}
	if s.Expire(arrivalOf(100), 0) {
		t.Error("it tries the same packets again")
	}
	s.send(packets[3:])
	if s.Expire(arrivalOf(4), 0) {
		t.Error("it tries again at once")
	}
	s.Expire(arrivalOf(200), 0)
	s.timeline.Flush()
	if !s.has(speech(200)) {
		t.Errorf("%d frames", len(s.frames))
	}
}

func TestBacklogsAreBounded(t *testing.T) {
	packets := onWire(noise(97, 128, 8192-wire.HeaderSize))
	for inOthers, want := range map[int64]int{0: 128, 64<<20 - 3*8192: 4, 65 << 20: 1} {
		s := newStream(&Config{})
		s.cfg.backlogs.Add(inOthers)
		s.send(packets[:want-1])
		if s.backlog.Len() != want-1 {
			t.Errorf("beside %d bytes, %d of %d packets wait", inOthers, s.backlog.Len(), want-1)
		}
		s.send(packets[want-1 : want])
		if s.waits() || s.cfg.backlogs.Load() != inOthers {
			t.Errorf("beside %d bytes, packet %d waits or is still counted", inOthers, want)
		}
	}
}

func TestPaddingAndExtensionsAreNoFrames(t *testing.T) {
	packets := onWire(evrc0(100))
	for i, p := range packets {
		packets[i].RTP = slices.Concat([]byte{0xb0}, p.RTP[1:12], kit.Hex("bede0001 10aa0000"), p.RTP[12:], kit.Hex("0002"))
	}
	packets[70].RTP[15] = 99 // an extension beyond the packet
	want := speech(100)
	want[70] = kit.Erasure
	s := newStream(&Config{})
	s.send(packets)
	if f := s.finish(); f.Err != nil || !s.has(want) {
		t.Errorf("%d frames, %v", len(s.frames), f.Err)
	}
}

func TestAddAllIsAddForEach(t *testing.T) {
	for seed := range uint64(20) {
		rng := kit.Rand(seed)
		call := kit.Sender{Codec: kit.EVRC, Seq: 65400}.Send(kit.Pause(speech(300), 150, 20))
		call.Insert(100, 3, 101, []byte{5, 10, 0, 160})
		call.Disturb(rng, 3)
		packets := onWire(call)
		packets[200].Cut = true

		single := newStream(&Config{Declared: declared(rtpmap, "101 telephone-event/8000")})
		single.send(packets)
		batched := newStream(&Config{Declared: declared(rtpmap, "101 telephone-event/8000")})
		for batch := range slices.Chunk(packets, 1+rng.IntN(40)) {
			var backlog wire.Backlog
			for _, p := range batch {
				backlog.Add(&p)
			}
			batched.AddAll(&backlog, make([]convert.Following, 8))
		}

		got := batched.finish()
		want := single.finish()
		if !reflect.DeepEqual(got, want) || batched.timeline.Stats() != single.timeline.Stats() {
			t.Errorf("seed %d: %+v, want %+v, or other counts", seed, got, want)
		}
		if len(single.frames) != 320 || !batched.has(single.frames) {
			t.Errorf("seed %d: %d and %d frames, or they differ", seed, len(batched.frames), len(single.frames))
		}
	}
}

func TestEndlessChangesOfMeaningAreNotAllRemembered(t *testing.T) {
	s := newStream(&Config{})
	for n := range 300 {
		s.Bind(answered(fmt.Sprintf("97 codec%d/8000", n)))
		s.Add(&wire.Packet{RTP: kit.Packet{PT: 97, Seq: uint16(n)}.Wire()})
	}
	if len(s.types) != maxTypes || s.types[maxTypes-1].name != "CODEC299" {
		t.Errorf("%d meanings", len(s.types))
	}
}

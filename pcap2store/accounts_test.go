package pcap2store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestFramesThatAreLeftOutAreCounted(t *testing.T) {
	noise := kit.EVRC.Random(kit.Rand(1), 90000, 1)
	late := kit.Sender{Codec: kit.EVRC}.Send(kit.EVRC.Random(kit.Rand(1), 3000, 4)).Delay(100, 2500)
	conflict := evrc(kit.Sender{}).Copy(8, 2)
	conflict.Packets[11].Payload = []byte("no")
	short := stated("EVRC0", "")
	short.MaxDuration = time.Second
	for name, c := range map[string]struct {
		call    *kit.Call
		opts    pcap2store.Options
		leftOut int64
		err     error
	}{
		"too late":               {late, stated("EVRC0", ""), 1, pcap2store.ErrLeftOut},
		"a conflict":             {conflict, stated("EVRC0", ""), 1, pcap2store.ErrLeftOut},
		"before a guess":         {kit.Sender{Codec: kit.EVRC}.Send(slices.Concat(noise, kit.Speech("evc"))), pcap2store.Options{}, (1<<20)/14 + 1, pcap2store.ErrLeftOut},
		"a codec never known":    {kit.Sender{Codec: kit.EVRC}.Send(noise[:50]), pcap2store.Options{}, 50, pcap2store.ErrAmbiguous},
		"in a refused recording": {evrc(kit.Sender{}), short, 574, convert.ErrTooLong},
	} {
		t.Run(name, func(t *testing.T) {
			s := extract(t, c.opts, kit.Pcap(c.call.Over(kit.A, kit.B))).streams[0]
			addsUp(t, s, len(c.call.Packets))
			if s.LeftOut != c.leftOut || !errors.Is(s.Err, c.err) {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestWholePacketReplacesOneThatWasCut(t *testing.T) {
	call := evrc(kit.Sender{})
	flow := call.Over(kit.A, kit.B)
	capture := kit.Pcap(flow[:100])
	capture = kit.Container{Snap: 55}.Record(capture, flow[100].At, kit.Ethernet(flow[100].IP))
	s := extract(t, stated("EVRC0", ""), append(capture, kit.Pcap(flow[100:])[24:]...)).holds(t, call).streams[0]
	addsUp(t, s, len(flow)+1)
	if s.Err != nil {
		t.Errorf("%+v", s)
	}
}

// crowd is other people's short G.711 streams.
func crowd(start time.Duration, streams int) (flow []kit.Captured) {
	for i := range 4 * streams {
		p := kit.Packet{Seq: uint16(i % 4), TS: uint32(i % 4 * 160), SSRC: uint32(i / 4), Payload: make([]byte, 160)}
		flow = append(flow, kit.Captured{At: kit.Epoch + start + time.Duration(i)*time.Millisecond, IP: kit.UDP(kit.A6, kit.B6, p.Wire())})
	}
	return flow
}

func TestOtherTrafficChangesNothing(t *testing.T) {
	speech := kit.Speech("evc")
	for name, c := range map[string]struct {
		call *kit.Call
		opts pcap2store.Options
	}{
		"a radio":                      {transmissions(6000, 150, 20), stated("MELP", "")},
		"too little to guess at first": {kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(speech[60:], 6, 6000)), pcap2store.Options{}},
		"a single packet":              {kit.Sender{Codec: kit.EVRC}.Send(speech[60:61]), stated("EVRC0", "")},
	} {
		t.Run(name, func(t *testing.T) {
			flow := c.call.Over(kit.A, kit.B)
			alone := extract(t, c.opts, kit.Pcap(flow)).holds(t, c.call)
			busy := extract(t, c.opts, kit.Pcap(kit.Merge(flow, crowd(70*time.Second, 9000)))).holds(t, c.call)
			if !reflect.DeepEqual(alone.recordings, busy.recordings) {
				t.Errorf("%+v\n%+v", alone.recordings, busy.recordings)
			}
		})
	}
}

func TestOnePacketIsEnoughInADescribedCall(t *testing.T) {
	var calls []*kit.Call
	flows := [][]kit.Captured{kit.Dialog(0, kit.A, kit.B, "1", "", kit.SDP(kit.B, "97 TETRA/8000"))}
	for i := range 4 {
		calls = append(calls, kit.Sender{Codec: kit.TETRA, SSRC: uint32(1 + i), Start: time.Duration(i) * time.Second}.Send(kit.Speech("tetra137")[9*i:][:1]))
		flows = append(flows, calls[i].Over(kit.A, kit.B))
	}
	extract(t, pcap2store.Options{}, kit.Pcap(flows...)).holds(t, calls...)
	// The description may come after the packet.
	flows[0], flows[1] = append(flows[0][:1:1], flows[1]...), later(flows[0][1:], time.Millisecond*9)
	extract(t, pcap2store.Options{}, kit.Pcap(flows...)).holds(t, calls...)
}

func TestJoinedDatagramsAreSplit(t *testing.T) {
	join := func(packets ...kit.Packet) []kit.Captured {
		var joined []byte
		for _, p := range packets {
			joined = append(joined, p.Wire()...)
		}
		return []kit.Captured{{At: packets[len(packets)-1].At, IP: kit.UDP(kit.A, kit.B, joined)}}
	}
	// Two packets of quarter rate are as long as one of full rate, and the last of a burst may be shorter.
	rng := kit.Rand(1)
	call := kit.Sender{Codec: kit.EVRCB}.Send(slices.Concat(kit.EVRCB.Random(rng, 2, 2), kit.EVRCB.Random(rng, 50, 4), kit.EVRCB.Random(rng, 1, 1)))
	p := call.Packets
	r := extract(t, stated("EVRCB0", ""), kit.Pcap(join(p[:2]...), call.Over(kit.A, kit.B)[2:40], join(p[40:]...))).holds(t, call)
	addsUp(t, r.streams[0], len(p))

	one, two := kit.Sender{Codec: kit.MELPe}.Send(kit.MELPe.Random(rng, 50, 4)), kit.Sender{Codec: kit.MELPe, SSRC: 2}.Send(kit.MELPe.Random(rng, 50, 4))
	flow := slices.Concat(join(one.Packets[0]), join(two.Packets[0]))
	for i := 1; i < 50; i++ {
		flow = append(flow, join(one.Packets[i], two.Packets[i])...)
	}
	extract(t, stated("MELP", ""), kit.Pcap(flow)).holds(t, one, two)
}

type countedFile struct {
	io.Reader
	open *int
}

func (f countedFile) Close() error { *f.open--; return nil }

func TestCapturesAreReadInOrderOfTime(t *testing.T) {
	call := smv(kit.Sender{})
	flow := call.Over(kit.A, kit.B)
	setUp := kit.Dialog(0, kit.A, kit.B, "1", "", kit.SDP(kit.B, smv0))
	dated := func(flow []kit.Captured, at, step time.Duration) []kit.Captured {
		flow = slices.Clone(flow)
		for i := range flow {
			flow[i].At = at + time.Duration(i)*step
		}
		return flow
	}
	var odd, even []kit.Captured
	for i := 0; i < len(flow); i += 2 {
		even, odd = append(even, flow[i]), append(odd, flow[i+1])
	}
	type files = [][]kit.Captured
	for name, c := range map[string]struct {
		files    files
		mostOpen int
	}{
		"a ring that has wrapped":   {files{flow[400:], setUp, flow[:200], flow[200:400]}, 1},
		"two interfaces":            {files{odd, even, setUp}, 2},
		"the same file twice":       {files{setUp, flow, flow}, 2},
		"no times":                  {files{dated(setUp, 0, 0), dated(flow[:300], 0, 0), dated(flow[300:], 0, 0)}, 1},
		"times a microsecond apart": {files{setUp, dated(flow[:300], kit.Epoch+9, 1000), dated(flow[300:], kit.Epoch-time.Hour, 1000)}, 1},
	} {
		for _, once := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", once ", once), func(t *testing.T) {
				open, mostOpen, faults := 0, 0, 0
				captures := []pcap2store.Capture{{Open: func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader("text")), nil }, OnFault: func(error) { faults++ }}}
				for _, file := range c.files {
					src := bytes.NewReader(kit.Pcap(file))
					captures = append(captures, pcap2store.Capture{Once: once, Open: func() (io.ReadCloser, error) {
						open, mostOpen = open+1, max(mostOpen, open+1)
						if !once {
							src.Seek(0, io.SeekStart)
						}
						return countedFile{src, &open}, nil
					}})
				}
				x, r := start(t, pcap2store.Options{})
				err := x.ReadCaptures(context.Background(), captures...)
				x.Close()
				if s := r.holds(t, call).streams[0]; err != nil || s.Reordered != 0 || faults != 1 || open != 0 || !once && mostOpen != c.mostOpen {
					t.Errorf("%v, %d faults, %d open and at most %d; %+v", err, faults, open, mostOpen, s)
				}
			})
		}
	}
}

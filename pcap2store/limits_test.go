package pcap2store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// sparse is a stream with an hour between its packets.
func sparse(ssrc uint32, packets int) *kit.Call {
	return kit.Sender{Codec: kit.EVRC, SSRC: ssrc}.Send(kit.Repeat(kit.Speech("evc")[30], packets)).Each(0, func(p *kit.Packet) {
		p.At, p.TS = kit.Epoch+time.Duration(p.Seq)*time.Hour, uint32(p.Seq)*8000*3600
	})
}

func TestSmallCaptureCannotFillADisk(t *testing.T) {
	call := evrc(kit.Sender{}).Lose(5, 50)
	capture := kit.Pcap(sparse(1, 200).Over(kit.B, kit.A), sparse(2, 200).Over(kit.B, kit.A), call.Over(kit.A, kit.B))
	r := extract(t, stated("EVRC0", ""), capture).holds(t, call)
	if !errors.Is(r.streams[0].Err, pcap2store.ErrExpansion) || !errors.Is(r.streams[1].Err, pcap2store.ErrExpansion) {
		t.Errorf("%+v", r.streams)
	}
}

func TestTooLongARecordingStopsNoOther(t *testing.T) {
	call, opts := evrc(kit.Sender{}), stated("EVRC0", "")
	opts.MaxDuration = 2 * time.Hour
	if s := extract(t, opts, kit.Pcap(sparse(1, 5).Over(kit.B, kit.A), call.Over(kit.A, kit.B))).holds(t, call).streams[0]; !errors.Is(s.Err, convert.ErrTooLong) {
		t.Errorf("%+v", s)
	}
}

func TestFinishedStreamsAreLetGo(t *testing.T) {
	for _, apart := range []time.Duration{time.Second, time.Microsecond} { // the second with a clock that says nothing
		var capture bytes.Buffer
		kit.Traffic{Calls: 9000, Packets: 3, Apart: apart}.Write(&capture)
		x, r := start(t, pcap2store.Options{})
		x.ReadCapture(context.Background(), &capture)
		if open := x.Summary().Open; open > 6000 {
			t.Errorf("%d streams are open", open)
		}
		if summary, err := x.Close(); len(r.files) != 9000 || summary.Refused != 0 || err != nil {
			t.Errorf("%d recordings, %+v, %v", len(r.files), summary, err)
		}
	}
}

func TestThousandsOfCallsAtOnceAreNotCut(t *testing.T) {
	var capture bytes.Buffer
	kit.Traffic{Calls: 12000, Packets: 6}.Write(&capture)
	r := extract(t, pcap2store.Options{}, capture.Bytes())
	if len(r.files) != 12000 || slices.ContainsFunc(r.recordings, func(r pcap2store.Recording) bool { return r.Frames != 6 || r.Stream.CallID == "" }) {
		t.Errorf("%d recordings, %+v", len(r.files), r.summary)
	}
}

func TestCallOnHoldOutlastsOtherCalls(t *testing.T) {
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(kit.Speech("evc"), 300, 50*1200))
	flow := call.Over(kit.A6, kit.B6)
	var others bytes.Buffer
	kit.Traffic{Calls: 1000, Packets: 3, Apart: time.Second}.Write(&others)
	r := extract(t, stated("EVRC0", ""), kit.Pcap(flow[:300]), others.Bytes(), kit.Pcap(flow[300:]))
	kit.Same(t, r.files[0], call.Owed())
	if len(r.files) != 1001 {
		t.Errorf("%d recordings", len(r.files))
	}
}

func TestCallsThatWereHungUpMakeWayFirst(t *testing.T) {
	const others = 5000 // more than the idle streams that are kept
	held := kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(kit.Speech("evc"), 300, 50*1200))
	flow := held.Over(kit.A6, kit.B6)
	capture := slices.Clone(flow[:300])
	for i := range others {
		at, id, a, b := 10*time.Second+time.Duration(i)*200*time.Millisecond, fmt.Sprint(i), kit.Port(kit.A, uint16(10000+2*i)), kit.Port(kit.B, uint16(10000+2*i))
		capture = append(capture, kit.Dialog(at, a, b, id, kit.SDP(a, "97 EVRC0/8000"), kit.SDP(b, "97 EVRC0/8000"))...)
		capture = append(capture, kit.Sender{Codec: kit.EVRC, Start: at}.Send(held.Frames[:3]).Over(a, b)...)
		capture = append(capture, kit.Signal(at+100*time.Millisecond, a, b, kit.SIP("BYE", 0, id, ""))...)
	}
	r := extract(t, stated("EVRC0", ""), kit.Pcap(append(capture, flow[300:]...)))
	if owed := held.Owed(); len(r.files) != others+1 || !slices.ContainsFunc(r.files, func(f []byte) bool { return bytes.Equal(f, owed) }) {
		t.Errorf("%d recordings, and the call on hold is not whole", len(r.files))
	}
}

type frameCounter struct{ frames *int }

func (c frameCounter) WriteFrame(store.Frame) error { *c.frames++; return nil }
func (frameCounter) Flush() error                   { return nil }
func (frameCounter) Close() error                   { return nil }

func TestIdleStreamsWriteWhatTheyHold(t *testing.T) {
	var capture bytes.Buffer
	kit.Traffic{Calls: 2000, Packets: 3, Apart: time.Second}.Write(&capture)
	written := 0
	x, _ := pcap2store.New(pcap2store.Options{Create: func(*pcap2store.Recording) (pcap2store.Output, error) { return frameCounter{&written}, nil }})
	defer x.Close()
	if err := x.ReadCapture(context.Background(), &capture); err != nil || x.Summary().Open != 2000 || written < 3*1000 {
		t.Errorf("%d frames are written while %d streams are open; %v", written, x.Summary().Open, err)
	}
}

func TestStreamsBeyondTheLimitAreCounted(t *testing.T) {
	var capture bytes.Buffer
	kit.Traffic{Calls: 30, Packets: 100}.Write(&capture)
	r := extract(t, pcap2store.Options{MaxStreams: 20}, capture.Bytes())
	if len(r.files) != 20 || r.recordings[19].Frames != 100 || r.summary.Refused+r.summary.Strays != 1000 {
		t.Errorf("%d recordings, %+v", len(r.files), r.summary)
	}
}

func TestSecondCoreChangesNothing(t *testing.T) {
	var capture bytes.Buffer
	kit.Traffic{Calls: 40, Packets: 3000, LossPercent: 2, Interleaved: true}.Write(&capture)
	alone := extract(t, pcap2store.Options{Join: true}, capture.Bytes()) // Join keeps to one goroutine
	if both := extract(t, pcap2store.Options{}, capture.Bytes()); !reflect.DeepEqual(alone, both) || len(both.files) != 40 {
		t.Errorf("%+v\n%+v", alone.recordings[0], both.recordings[0])
	}
}

func TestPacketsDoNotAllocate(t *testing.T) {
	allocations := func(packets int) float64 {
		var capture bytes.Buffer
		kit.Traffic{Calls: 10, Packets: packets, LossPercent: 1, Interleaved: true}.Write(&capture)
		return testing.AllocsPerRun(1, func() {
			x, _ := pcap2store.New(pcap2store.Options{Parallel: true})
			x.ReadCapture(context.Background(), bytes.NewReader(capture.Bytes()))
			x.Close()
		})
	}
	if few, many := allocations(5000), allocations(15000); many > few+100 {
		t.Errorf("%v allocations, and %v with 100000 more packets", few, many)
	}
}

func TestDatagramsFromASocketDoNotAllocate(t *testing.T) {
	allocations := func(packets int) float64 {
		call := kit.Sender{Codec: kit.EVRC}.Send(kit.Repeat(kit.Speech("evc")[30], packets))
		var datagrams []pcap2store.Datagram
		for _, p := range call.Packets {
			datagrams = append(datagrams, pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: time.Unix(0, int64(p.At)), Payload: p.Wire()})
		}
		opts := stated("EVRC0", "")
		opts.Live = &pcap2store.LiveOptions{Jitter: time.Second}
		return testing.AllocsPerRun(1, func() {
			x, _ := pcap2store.New(opts)
			for _, d := range datagrams {
				x.Add(d)
			}
			x.Close()
		})
	}
	if few, many := allocations(5000), allocations(15000); many > few+100 {
		t.Errorf("%v allocations, and %v with 10000 more datagrams", few, many)
	}
}

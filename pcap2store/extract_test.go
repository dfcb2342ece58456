package pcap2store_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

type result struct {
	files      [][]byte // of the recordings that were not refused
	recordings []pcap2store.Recording
	streams    []pcap2store.Stream
	summary    pcap2store.Summary
}

type output struct {
	*store.Writer
	file      bytes.Buffer
	recording *pcap2store.Recording
	into      *result
}

func (o *output) Close() error {
	o.Flush()
	if o.recording.Err == nil {
		o.into.files, o.into.recordings = append(o.into.files, o.file.Bytes()), append(o.into.recordings, *o.recording)
	}
	return nil
}

func start(t testing.TB, opts pcap2store.Options) (*pcap2store.Extractor, *result) {
	t.Helper()
	r := new(result)
	opts.Parallel = true // which must change nothing
	opts.OnStream = func(s pcap2store.Stream) { r.streams = append(r.streams, s) }
	opts.Create = func(rec *pcap2store.Recording) (pcap2store.Output, error) {
		o := &output{recording: rec, into: r}
		o.Writer = store.NewWriter(&o.file, rec.Codec)
		return o, nil
	}
	x, err := pcap2store.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	return x, r
}

func extract(t testing.TB, opts pcap2store.Options, captures ...[]byte) *result {
	t.Helper()
	x, r := start(t, opts)
	var err error
	for _, capture := range captures {
		err = errors.Join(err, x.ReadCapture(context.Background(), bytes.NewReader(capture)))
	}
	summary, closeErr := x.Close()
	r.summary = summary
	if err != nil || closeErr != nil {
		t.Fatal(err, closeErr)
	}
	return r
}

// holds checks that the recordings are just those of the calls, in any order.
func (r *result) holds(t testing.TB, calls ...*kit.Call) *result {
	t.Helper()
	if len(r.files) != len(calls) {
		t.Fatalf("%d recordings, want %d; streams %+v", len(r.files), len(calls), r.streams)
	}
	for i, call := range calls {
		if owed := call.Owed(); !slices.ContainsFunc(r.files, func(f []byte) bool { return bytes.Equal(f, owed) }) {
			kit.Same(t, r.files[i], owed)
		}
	}
	return r
}

func stated(name, params string) pcap2store.Options {
	f, err := convert.ParseFormat(name, params)
	if err != nil {
		panic(err)
	}
	return pcap2store.Options{Format: f}
}

func evrc(s kit.Sender) *kit.Call {
	if s.Codec == nil {
		s.Codec = kit.EVRC
	}
	return s.Send(kit.Speech("evc"))
}

func TestSampleCall(t *testing.T) {
	call, capture := kit.SampleCall()
	kit.Same(t, kit.Data("call.pcap"), capture) // if this fails, run tools/samplecall
	s := extract(t, pcap2store.Options{}, capture).holds(t, call).streams[0]
	if want := (convert.Stats{Packets: 281, Lost: 6, Duplicates: 1, Reordered: 1}); s.Stats != want || s.Src != kit.A || s.Dst != kit.B ||
		s.CallID != "sample-1@example.com" || s.From != "sip:unit7@example.com" || s.Start.Unix() != 1767225600 {
		t.Errorf("%+v", s)
	}
}

func TestCapturesInARowAreOne(t *testing.T) {
	call := evrc(kit.Sender{}).Delay(299, 2)
	flow := call.Over(kit.A6, kit.B6)
	pieces := kit.Fragments(kit.A6, kit.B6, call.Packets[300].Wire(), 8)
	first := append(flow[:300:300], kit.Captured{At: flow[300].At, IP: pieces[0]})
	second := flow[301:]
	for _, piece := range pieces[1:] {
		second = slices.Insert(second, 0, kit.Captured{At: flow[300].At, IP: piece})
	}
	extract(t, stated("EVRC0", ""), kit.Pcap(first), kit.Container{NG: true, Big: true}.File(second)).holds(t, call)
}

func TestRTPHeaders(t *testing.T) {
	call := kit.Sender{Codec: kit.MELPe}.Send(kit.Pause(kit.Speech("melp2400"), 50, 9)).Insert(50, 1, 97, nil)
	var flow []kit.Captured
	for i, p := range call.Packets {
		shape := []struct{ first, head, tail string }{
			{"82", "00000001 00000002", ""}, {"a0", "", "000003"}, {"b1", "00000001 bede0001 10aa0000", "01"},
			{"90", "bede0001 1faa0000", ""}, // an element longer than the extension
		}[i%4]
		if i == 50 {
			shape.first, shape.head, shape.tail = "a0", "", "00000000000007" // padding alone, as long as a frame
		}
		wire := slices.Concat(kit.Hex("%s", shape.first), p.Wire()[1:12], kit.Hex("%s", shape.head), p.Payload, kit.Hex("%s", shape.tail))
		flow = append(flow, kit.Captured{At: p.At, IP: kit.UDP(kit.A, kit.B, wire)})
	}
	extract(t, stated("MELP", ""), kit.Pcap(flow)).holds(t, call)
}

func TestLookAlikesAreNoStreams(t *testing.T) {
	rng := kit.Rand(1)
	var noise []kit.Captured
	for i := range 300 {
		for _, payload := range [][]byte{
			kit.Hex("80c8 0006 11223344 %040x", i),                            // RTCP sender report
			kit.Hex("81cd 0003 11223344 11223344 %08x", i),                    // RTCP feedback
			kit.Hex("0001 0000 2112a442 %024x", i),                            // STUN
			kit.Hex("17 fefd 0001 %012x 0002 aabb", i),                        // DTLS
			kit.Hex("%04x 0100 0001 0000 0000 0000 01610000010001", 0x8000+i), // DNS
			append([]byte{0x80, 97}, kit.Bytes(rng, 32)...),
		} {
			noise = append(noise, kit.Captured{At: kit.Epoch + time.Duration(i)*time.Second/50, IP: kit.UDP(kit.A, kit.B, payload)})
		}
	}
	few := kit.Sender{Codec: kit.TETRA, SSRC: 5}.Send(kit.Speech("tetra137")[:3]).Over(kit.B, kit.A)
	for _, p := range []kit.Packet{{Seq: 7, TS: 900}, {Seq: 9, TS: 100}} { // their size fits, by chance
		p.At, p.PT, p.SSRC, p.Payload = kit.Epoch, 97, 6, make([]byte, 10)
		noise = append(noise, kit.Captured{At: p.At, IP: kit.UDP(kit.B, kit.A, p.Wire())})
	}
	call := evrc(kit.Sender{})
	if r := extract(t, stated("EVRC0", ""), kit.Pcap(kit.Merge(noise, few, call.Over(kit.A, kit.B)))).holds(t, call); len(r.streams) != 1 || r.summary.Strays < 303 {
		t.Errorf("%+v, %+v", r.streams, r.summary)
	}
}

func TestShortestTransmissionsAreKept(t *testing.T) {
	for n := 1; n < 5; n++ {
		call, description := kit.Sender{Codec: kit.TETRA}.Send(kit.Speech("tetra137")[:n]), kit.SDP(kit.B, "97 TETRA/8000")
		extract(t, stated("TETRA", ""), kit.Pcap(call.Over(kit.A, kit.B))).holds(t, call)
		extract(t, pcap2store.Options{}, kit.Pcap(kit.Dialog(0, kit.A, kit.B, "x", "", description), call.Over(kit.A, kit.B))).holds(t, call)
	}
}

func TestSnapLength(t *testing.T) {
	call := evrc(kit.Sender{})
	capture := kit.Container{Snap: 64}.File(call.Over(kit.A, kit.B)) // a full-rate frame is cut to the size of a half-rate one
	call.Packets = slices.DeleteFunc(call.Packets, func(p kit.Packet) bool { return len(p.Payload) > 10 })
	if s := extract(t, stated("EVRC0", ""), capture).holds(t, call).streams[0]; !errors.Is(s.Err, pcap2store.ErrSnapLength) || s.Damaged != 372 {
		t.Errorf("%+v", s)
	}
	if s := extract(t, pcap2store.Options{}, capture).holds(t).streams[0]; !errors.Is(s.Err, pcap2store.ErrSnapLength) {
		t.Errorf("guessing: %+v", s)
	}
	if r := extract(t, pcap2store.Options{}, kit.Container{Snap: 50}.File(call.Over(kit.A, kit.B))); !strings.Contains(strings.Join(r.summary.Unread, ""), "snap length") {
		t.Errorf("%+v", r.summary)
	}
}

func TestJoin(t *testing.T) {
	for name, c := range map[string]struct {
		lengths []int
		overlap bool
	}{"long then short": {lengths: []int{3000, 50}}, "short then long": {lengths: []int{2, 40, 3000}}, "late last packet": {[]int{500, 500}, true}} {
		t.Run(name, func(t *testing.T) {
			var frames []kit.Frame
			for _, n := range c.lengths {
				frames = append(append(frames, kit.MELPe.Random(kit.Rand(uint64(n)), n, 4)...), make([]kit.Frame, 33)...)
			}
			call, at := kit.Sender{Codec: kit.MELPe}.Send(frames), 0
			for _, n := range c.lengths {
				at += n
				call.Each(at, func(p *kit.Packet) { p.SSRC, p.Seq, p.TS = p.SSRC+1, p.Seq+7777, p.TS+123456 })
			}
			if c.overlap {
				call.Delay(498, 3)
			}
			opts := stated("MELP", "")
			if r := extract(t, opts, kit.Pcap(call.Over(kit.A, kit.B))); len(r.files) != len(c.lengths) {
				t.Errorf("without Join, %d recordings", len(r.files))
			}
			opts.Join = true
			if r := extract(t, opts, kit.Pcap(call.Over(kit.A, kit.B))).holds(t, call).recordings[0]; r.Joined != len(c.lengths)-1 || r.Stream.Packets != int64(at) {
				t.Errorf("%+v", r)
			}
		})
	}
}

func TestNotJoined(t *testing.T) {
	first, second, beside := evrc(kit.Sender{}), evrc(kit.Sender{SSRC: 2, Start: time.Minute}), evrc(kit.Sender{SSRC: 2, Start: time.Second})
	other := kit.Sender{Codec: kit.TETRA, SSRC: 2, Start: time.Minute}.Send(kit.Speech("tetra137"))
	setUp := func(at time.Duration, id string) []kit.Captured {
		return kit.Dialog(at, kit.A, kit.B, id, kit.SDP(kit.A, "97 EVRC0/8000"), kit.SDP(kit.B, "97 EVRC0/8000"))
	}
	one, opts := first.Over(kit.A, kit.B), pcap2store.Options{Join: true}
	extract(t, opts, kit.Pcap(kit.Merge(one, beside.Over(kit.A, kit.B)))).holds(t, first, beside)
	extract(t, opts, kit.Pcap(one, second.Over(kit.Port(kit.A, 2), kit.B))).holds(t, first, second)
	extract(t, opts, kit.Pcap(one, other.Over(kit.A, kit.B))).holds(t, first, other)
	extract(t, opts, kit.Pcap(setUp(0, "1"), one, setUp(time.Minute, "2"), second.Over(kit.A, kit.B))).holds(t, first, second)
}

func TestLive(t *testing.T) {
	opts := stated("EVRC0", "")
	opts.Live, opts.MaxStreams = &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}, 3
	x, r := start(t, opts)
	call := evrc(kit.Sender{}).Delay(300, 60).Delay(100, 40)
	call.Packets[360].Carries = nil // 1.2 s late
	for i, p := range call.Packets {
		add := func(p kit.Packet) {
			x.Add(pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: time.Unix(0, int64(p.At)), Payload: p.Wire()})
		}
		add(p)
		for n := 0; n < 100 && i > 4; n++ { // floods: of lone packets, and of streams in another codec
			add(kit.Packet{At: p.At, PT: 97, SSRC: uint32(1000*i + n), Payload: p.Payload})
			add(kit.Packet{At: p.At, Seq: uint16(i), SSRC: uint32(n), Payload: make([]byte, 160)})
		}
	}
	last := time.Unix(0, int64(call.Packets[len(call.Packets)-1].At))
	x.Advance(last.Add(59 * time.Second))
	if len(r.files) != 0 || x.Summary().Open != 3 || x.Summary().Refused == 0 {
		t.Fatalf("before the stream is idle: %+v", x.Summary())
	}
	x.Advance(last.Add(61 * time.Second))
	if s := r.holds(t, call).recordings[0].Stream; s.TooLate != 1 || s.Reordered != 1 {
		t.Errorf("%+v", s)
	}
}

func TestLiveSpeechAfterHoursOfKeepAlivesIsWrittenInTime(t *testing.T) {
	opts := stated("MELP", "")
	opts.Live = &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}
	var recording *pcap2store.Recording
	opts.Create = func(r *pcap2store.Recording) (pcap2store.Output, error) { recording = r; return nil, nil }
	x, _ := pcap2store.New(opts)
	call := kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp2400")[:20])
	for i := range 2000 {
		call.Packets = slices.Insert(call.Packets, 0, kit.Packet{At: kit.Epoch - time.Duration(i+1)*5*time.Second, PT: 97, Seq: uint16(-1 - i), SSRC: call.Packets[0].SSRC})
	}
	for _, p := range call.Packets {
		x.Add(pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: time.Unix(0, int64(p.At)), Payload: p.Wire()})
	}
	x.Advance(time.Unix(0, int64(kit.Epoch+1600*time.Millisecond)))
	if recording == nil || recording.Frames != 20 {
		t.Errorf("%+v", recording)
	}
}

func TestJunkStreamsGiveWayToACall(t *testing.T) {
	opts := stated("EVRC0", "")
	opts.Live, opts.MaxStreams = &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}, 2
	junk := func(ssrc uint32) []kit.Captured {
		return kit.Sender{Codec: kit.TETRA, SSRC: ssrc}.Send(kit.TETRA.Random(kit.Rand(1), 9, 4)).Each(0, func(p *kit.Packet) { p.Payload = p.Payload[1:] }).Over(kit.A, kit.B)
	}
	call := evrc(kit.Sender{Start: 5 * time.Second})
	extract(t, opts, kit.Pcap(junk(1), junk(2), call.Over(kit.A, kit.B))).holds(t, call)
}

func FuzzCapture(f *testing.F) {
	_, sample := kit.SampleCall()
	f.Add(sample[:3000], false)
	f.Add(kit.Data("sipp/call.pcap")[:2500], true)
	f.Add(kit.Pcap(kit.Sender{Codec: kit.MELPe, PerPacket: 8}.Send(kit.Speech("melp2400")[:48]).Over(kit.A, kit.B),
		kit.Sender{Codec: kit.MELPe, PerPacket: 8, SSRC: 1, Start: 2 * time.Second}.Send(kit.Speech("melp2400")[:48]).Over(kit.A, kit.B)), true)
	f.Fuzz(func(t *testing.T, capture []byte, live bool) {
		opts := pcap2store.Options{Join: true, MaxGap: time.Minute}
		if live {
			opts.Live = &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}
		}
		x, r := start(t, opts)
		x.ReadCapture(context.Background(), bytes.NewReader(capture))
		if _, err := x.Close(); err != nil {
			t.Fatal(err)
		}
		for i, file := range r.files {
			if f, err := convert.Open(bytes.NewReader(file)); err != nil || f.Len() != r.recordings[i].Frames {
				t.Fatalf("%+v: %v", r.recordings[i], err)
			}
		}
	})
}

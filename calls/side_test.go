package calls

import (
	"bytes"
	"io"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

const evrc0 = "97 EVRC0/8000"

var (
	relayIn  = netip.MustParseAddrPort("203.0.113.5:30000")
	relayOut = netip.MustParseAddrPort("203.0.113.5:30002")
	third    = netip.MustParseAddrPort("203.0.113.77:6000")
)

// addCapture stores the streams of a capture in a directory.
func addCapture(t testing.TB, dir string, flows ...[]kit.Captured) {
	t.Helper()
	w := &Writer{Dir: dir}
	x, err := pcap2store.New(pcap2store.Options{Create: w.Create})
	must(t, err)
	must(t, x.ReadCapture(t.Context(), bytes.NewReader(kit.Pcap(kit.Merge(flows...)))))
	_, err = x.Close()
	must(t, err)
	must(t, w.Close())
}

func onlyCall(t testing.TB, dir string) *Call {
	t.Helper()
	found, listed := find(t, dir, Query{})
	if len(found) != 1 {
		t.Fatalf("%d calls: %s", len(found), listed)
	}
	return found[0]
}

func capturedCall(t testing.TB, flows ...[]kit.Captured) *Call {
	t.Helper()
	dir := t.TempDir()
	addCapture(t, dir, flows...)
	return onlyCall(t, dir)
}

func joinedFrames(t testing.TB, track Track) []kit.Frame {
	t.Helper()
	joined, err := Joiner{}.Join(track)
	must(t, err)
	return framesOf(t, joined)
}

// framesOf reads a file and closes it.
func framesOf(t testing.TB, joined *Joined) (frames []kit.Frame) {
	t.Helper()
	defer joined.Close()
	for r := joined.Frames(); ; {
		f, err := r.Next()
		if err == io.EOF {
			return frames
		}
		must(t, err)
		frames = append(frames, append(kit.Frame{byte(f.Type)}, f.Data...))
	}
}

func says(ssrc uint32, start time.Duration, frames []kit.Frame) *kit.Call {
	return kit.Sender{Codec: kit.EVRC, SSRC: ssrc, Seq: uint16(ssrc * 1000), TS: ssrc * 99991, Start: start}.Send(frames)
}

func later(by time.Duration, flow []kit.Captured) []kit.Captured {
	flow = slices.Clone(flow)
	for i := range flow {
		flow[i].At += by
	}
	return flow
}

// invite is an offer and its answer, the nth of the caller.
func invite(at time.Duration, n byte, caller, callee netip.AddrPort) []kit.Captured {
	number := func(message []byte) []byte {
		return bytes.Replace(message, []byte("CSeq: 1"), append([]byte("CSeq: "), '0'+n), 1)
	}
	return slices.Concat(
		kit.Signal(at-4*time.Millisecond, kit.A, kit.B, number(kit.SIP("INVITE", 0, "x", kit.SDP(caller, evrc0)))),
		kit.Signal(at-2*time.Millisecond, kit.B, kit.A, number(kit.SIP("INVITE", 200, "x", kit.SDP(callee, evrc0)))),
	)
}

func relayedDialog() []kit.Captured {
	return slices.Concat(
		kit.Signal(-8*time.Millisecond, kit.A, relayIn, kit.SIP("INVITE", 0, "x", kit.SDP(kit.A, evrc0))),
		kit.Signal(-7*time.Millisecond, relayOut, kit.B, kit.SIP("INVITE", 0, "x", kit.SDP(relayOut, evrc0))),
		kit.Signal(-6*time.Millisecond, kit.B, relayOut, kit.SIP("INVITE", 200, "x", kit.SDP(kit.B, evrc0))),
		kit.Signal(-5*time.Millisecond, relayIn, kit.A, kit.SIP("INVITE", 200, "x", kit.SDP(relayIn, evrc0))),
	)
}

func TestEachPartyIsOneSide(t *testing.T) {
	const ms, second = time.Millisecond, time.Second
	rng := kit.Rand(1)
	a := kit.EVRC.Random(rng, 300, 3, 4)
	b := kit.EVRC.Random(rng, 290, 3, 4)
	silence := kit.Repeat(kit.Frame{1, 0x55, 0x55}, 300)
	movedA := kit.Port(kit.A, 40010)
	answer := says(2, 200*ms, b)
	for why, c := range map[string]struct {
		flows          [][]kit.Captured
		caller, callee []kit.Frame
		packets        int64
		copies         int
	}{
		"one stream each way": {
			[][]kit.Captured{invite(0, 1, kit.A, kit.B), says(1, 0, a).Over(kit.A, kit.B), answer.Over(kit.B, kit.A)},
			a, b, 590, 0,
		},
		"the same silence each way": {
			[][]kit.Captured{invite(0, 1, kit.A, kit.B), says(1, 0, silence).Over(kit.A, kit.B), says(1, ms, silence).Over(kit.B, kit.A)},
			silence, silence, 600, 0,
		},
		"the legs of a relay": {
			[][]kit.Captured{
				relayedDialog(),
				says(1, 0, a).Over(kit.A, relayIn), later(ms, says(1, 0, a).Over(relayOut, kit.B)),
				answer.Over(kit.B, relayOut), later(ms, answer.Over(relayIn, kit.A)),
			},
			a, b, 590, 2,
		},
		"legs that lose different packets, under another SSRC": {
			[][]kit.Captured{
				relayedDialog(),
				says(1, 0, a).Lose(20, 21, 150).Over(kit.A, relayIn), later(ms, says(7, 0, a).Lose(90).Over(relayOut, kit.B)),
				answer.Over(kit.B, relayOut),
			},
			a, b, 589, 1,
		},
		"a far leg that begins late, and a near one with a gap": {
			[][]kit.Captured{
				relayedDialog(),
				says(1, 0, a).Lose(200, 201, 202, 203, 204).Over(kit.A, relayIn), later(ms, says(1, 0, a).Over(relayOut, kit.B)[3:]),
				answer.Over(kit.B, relayOut),
			},
			a, b, 587, 1,
		},
		"a relay that sends music in the caller's stream": {
			[][]kit.Captured{
				relayedDialog(),
				says(1, 0, a).Lose(20).Over(kit.A, relayIn), later(ms, says(1, 0, slices.Concat(a[:100], b[:100], a[200:])).Over(relayOut, kit.B)),
				answer.Over(kit.B, relayOut),
			},
			a, b, 590, 1,
		},
		"music while the caller's clock stands still": {
			[][]kit.Captured{
				invite(0, 1, kit.A, kit.B), answer.Over(kit.B, kit.A),
				says(1, 0, slices.Concat(a[:100], a[200:])).Each(100, func(p *kit.Packet) { p.At += 2 * second }).Over(kit.A, kit.B),
				invite(2*second, 2, third, kit.B), says(5, 2*second, a[100:200]).Over(third, kit.B), invite(4*second, 3, kit.A, kit.B),
			},
			a, b, 590, 0,
		},
		"a move to another port and SSRC": {
			[][]kit.Captured{
				invite(0, 1, kit.A, kit.B), says(1, 0, a[:150]).Over(kit.A, kit.B), says(2, 200*ms, b[:140]).Over(kit.B, kit.A),
				invite(3*second, 2, movedA, kit.B), says(3, 3*second, a[150:]).Over(movedA, kit.B), says(4, 3*second, b[140:]).Over(kit.B, movedA),
			},
			a, b, 590, 0,
		},
		"music from a third host": {
			[][]kit.Captured{
				invite(0, 1, kit.A, kit.B), says(1, 0, a[:100]).Over(kit.A, kit.B), answer.Over(kit.B, kit.A),
				invite(2*second, 2, third, kit.B), says(5, 2*second, a[100:200]).Over(third, kit.B),
				invite(4*second, 3, kit.A, kit.B), says(6, 4*second, a[200:]).Over(kit.A, kit.B),
			},
			a, b, 590, 0,
		},
	} {
		t.Run(why, func(t *testing.T) {
			call := capturedCall(t, c.flows...)
			sides := call.Sides()
			if len(sides) != 2 || sides[0].Role != pcap2store.Caller || sides[1].Role != pcap2store.Callee {
				t.Fatalf("%d sides: %+v", len(sides), sides)
			}
			kit.Same(t, kit.EVRC.File(joinedFrames(t, sides[0].Tracks[0])), kit.EVRC.File(c.caller))
			kit.Same(t, kit.EVRC.File(joinedFrames(t, sides[1].Tracks[0])), kit.EVRC.File(c.callee))
			copies := len(slices.DeleteFunc(slices.Clone(call.Recordings), func(r Recording) bool { return !r.Copy }))
			if call.Packets != c.packets || copies != c.copies {
				t.Errorf("%d packets and %d copies, want %d and %d", call.Packets, copies, c.packets, c.copies)
			}
			if name := sides[0].Party().Name; name != "Unit 7" {
				t.Errorf("the caller is %q", name)
			}
		})
	}
}

func TestARestartedRecorderContinuesASide(t *testing.T) {
	frames := kit.Speech("evc")
	flow := says(1, 0, frames).Over(kit.A, kit.B)
	dir := t.TempDir()
	addCapture(t, dir, invite(0, 1, kit.A, kit.B), flow[:200])
	addCapture(t, dir, flow[300:])
	call := onlyCall(t, dir)
	sides := call.Sides()
	if len(sides) != 1 || call.CallID != "x" {
		t.Fatalf("%d sides of call %q", len(sides), call.CallID)
	}
	want := slices.Concat(frames[:200], kit.Repeat(kit.Erasure, 100), frames[300:])
	kit.Same(t, kit.EVRC.File(joinedFrames(t, sides[0].Tracks[0])), kit.EVRC.File(want))
}

func TestACallSaysWhatWasNotKept(t *testing.T) {
	g711 := kit.Sender{Codec: kit.EVRC, PT: 8, SSRC: 9, Start: 3 * time.Second}.Send(kit.Repeat(make(kit.Frame, 161), 500))
	call := capturedCall(t, invite(0, 1, kit.A, kit.B), says(1, 0, kit.Speech("evc")[:150]).Over(kit.A, kit.B), g711.Over(kit.A, kit.B))
	if !slices.Equal(call.NotKept, []string{"PCMA"}) {
		t.Errorf("not kept: %q", call.NotKept)
	}
}

func TestAnotherCodecInBetweenIsNoLoss(t *testing.T) {
	frames := kit.Speech("evc")[:300]
	sent := says(1, 0, frames)
	for i := 100; i < 200; i++ {
		sent.Packets[i].PT = 8
		sent.Packets[i].Payload = make([]byte, 160)
	}
	w := &Writer{Dir: t.TempDir()}
	x, err := pcap2store.New(pcap2store.Options{Create: w.Create, Codecs: convert.Codecs()})
	must(t, err)
	must(t, x.ReadCapture(t.Context(), bytes.NewReader(kit.Pcap(invite(0, 1, kit.A, kit.B), sent.Over(kit.A, kit.B)))))
	_, err = x.Close()
	must(t, err)
	must(t, w.Close())
	call := onlyCall(t, w.Dir)
	joined, err := Joiner{}.Join(call.Sides()[0].Tracks[0])
	must(t, err)
	if r := joined.Recording; call.Packets != 300 || r.Lost != 0 || len(r.Timing.Losses)+len(r.Notes) > 0 {
		t.Errorf("%d packets; %+v", call.Packets, r)
	}
	kit.Same(t, kit.EVRC.File(framesOf(t, joined)), kit.EVRC.File(slices.Concat(frames[:100], make([]kit.Frame, 100), frames[200:])))
}

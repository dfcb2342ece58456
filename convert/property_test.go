package convert_test

import (
	"bytes"
	"flag"
	"io"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The properties are seeded, so that a failure is never a surprise of one run.
// Try other cases with -rapid.seed and -rapid.checks.
func init() { flag.Set("rapid.seed", "1") }

func TestEveryEncodingIsTried(t *testing.T) {
	for _, c := range convert.Codecs() {
		for _, e := range c.Encodings {
			if !slices.ContainsFunc(kit.WireFormats, func(w kit.WireFormat) bool { return w.Encoding == e.Name }) {
				t.Errorf("%s is missing from kit.WireFormats", e.Name)
			}
		}
	}
}

func nearWrap[N uint16 | uint32](t *rapid.T, label string, within int) N {
	return -N(rapid.IntRange(0, within).Draw(t, label))
}

func TestAnyNetworkGivesTheSendersFrames(t *testing.T) {
	for _, w := range kit.WireFormats {
		t.Run(w.Encoding+" "+w.Params, rapid.MakeCheck(func(t *rapid.T) {
			rng := kit.Rand(rapid.Uint64().Draw(t, "content"))
			s := w.Sender(rapid.IntRange(1, 10).Draw(t, "per packet"), rapid.IntRange(0, 7).Draw(t, "interleave"))
			s.Seq, s.TS = nearWrap[uint16](t, "sequence", 300), nearWrap[uint32](t, "timestamp", 90000)
			frames := w.Frames(rng, rapid.IntRange(1, 400).Draw(t, "frames"))
			for range rapid.IntRange(0, 3).Draw(t, "pauses") {
				frames = kit.Pause(frames, rng.IntN(len(frames)), 1+rng.IntN(100))
			}
			call := s.Send(frames)

			// Where a codec stores silence, nothing can show how long a lost
			// packet beside a pause was, so those are spared. Elsewhere the
			// longest packet so far must be able to account for the loss.
			lossRate, longest, lost := rapid.IntRange(0, 40).Draw(t, "loss"), 0, []int(nil)
			for i, p := range call.Packets {
				slots := 0
				for _, k := range p.Carries {
					slots += w.Codec.Slots(frames[k])
				}
				beside := p.Marker || i+1 < len(call.Packets) && call.Packets[i+1].Marker
				if i > 0 && rng.IntN(100) < lossRate && (w.Codec.Unsent == 5 || !beside && slots <= longest) {
					lost = append(lost, i)
				} else {
					longest = max(longest, slots)
				}
			}
			arrived := len(call.Lose(lost...).Packets)
			copies := rapid.IntRange(0, 30).Draw(t, "copies")
			for range copies {
				i := rng.IntN(len(call.Packets))
				call.Copy(i, rng.IntN(len(call.Packets)-i))
			}
			for range rapid.IntRange(0, 30).Draw(t, "delays") {
				if i := rng.IntN(len(call.Packets)); i+1 < len(call.Packets) {
					call.Delay(i, 1+rng.IntN(len(call.Packets)-i-1))
				}
			}

			r := newReceiver(format(t, w.Encoding, w.Params), convert.TimelineOptions{})
			r.add(call.Packets...)
			if err := r.Flush(); err != nil {
				t.Fatal(err)
			}
			kit.Same(t, r.written(), call.Owed())
			if s := r.Stats(); s.Packets != int64(arrived) || s.Duplicates != int64(copies) || r.warnings != 0 {
				t.Fatalf("%d arrived and %d copies, but %+v", arrived, copies, s)
			}
		}))
	}
}

func open(t fatal, file []byte) *convert.File {
	t.Helper()
	f, err := convert.Open(bytes.NewReader(file))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return f
}

func packetize(t fatal, file []byte, opts convert.PacketizerOptions) (p *convert.Packetizer, packets []kit.Packet) {
	t.Helper()
	p, err := convert.NewPacketizer(open(t, file), opts)
	for err == nil {
		packet, due, next := p.Next()
		if err = next; err == nil {
			packets = append(packets, kit.Packet{
				At: kit.Epoch + due, PT: 97, Marker: packet.Marker, Seq: packet.SequenceNumber, TS: packet.Timestamp, Payload: slices.Clone(packet.Payload),
			})
		}
	}
	if err != io.EOF {
		t.Fatalf("%v", err)
	}
	return p, packets
}

func TestRoundTripKeepsEveryFramesBitsAndPlace(t *testing.T) {
	for _, w := range kit.WireFormats {
		t.Run(w.Encoding+" "+w.Params, rapid.MakeCheck(func(t *rapid.T) {
			rng := kit.Rand(rapid.Uint64().Draw(t, "content"))
			s := w.Sender(rapid.IntRange(1, 32).Draw(t, "per packet"), rapid.IntRange(0, 7).Draw(t, "interleave"))
			frames := w.Frames(rng, rapid.IntRange(2, 600).Draw(t, "frames"))
			for range rapid.IntRange(0, 8).Draw(t, "gaps") {
				gap := kit.Repeat([]kit.Frame{nil, w.Codec.Lost()}[rng.IntN(2)], 1+rng.IntN(40))
				frames = slices.Insert(frames, 1+rng.IntN(len(frames)-1), gap...)
			}
			p, packets := packetize(t, w.Codec.File(frames), convert.PacketizerOptions{
				Format: format(t, w.Encoding, w.Params), FramesPerPacket: s.PerPacket, Interleave: s.Interleave,
				Sequence: nearWrap[uint16](t, "sequence", 300), Timestamp: nearWrap[uint32](t, "timestamp", 90000),
			})
			r := newReceiver(p.Media().Format, convert.TimelineOptions{})
			for _, packet := range packets {
				r.add(packet)
				if len(packet.Payload) > 1440 {
					t.Fatalf("a payload of %d octets", len(packet.Payload))
				}
			}
			r.Flush()
			got := r.written()
			if strings.Contains(strings.Join(p.Notes(), ""), "kept in length only") {
				// Only the kind of an empty slot may differ, as the note says.
				frames, got = withoutKinds(frames), w.Codec.File(withoutKinds(framesOf(t, got)))
			}
			kit.Same(t, got, w.Codec.File(frames))
		}))
	}
}

func withoutKinds(frames []kit.Frame) []kit.Frame {
	frames = slices.Clone(frames)
	for i, f := range frames {
		if len(f) == 1 {
			frames[i] = nil
		}
	}
	return frames
}

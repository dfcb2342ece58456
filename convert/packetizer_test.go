package convert_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

func framesOf(t fatal, file []byte) (frames []kit.Frame) {
	t.Helper()
	convert.Copy(frameFunc(func(f store.Frame) { frames = append(frames, append(kit.Frame{byte(f.Type)}, f.Data...)) }), open(t, file).Frames())
	return frames
}

func TestPacketsAreThoseOfAnIndependentSender(t *testing.T) {
	rng := kit.Rand(3)
	m2400, m1200, m600 := kit.Speech("melp2400")[:20], kit.Speech("melp1200")[:20], kit.MELPe.Random(rng, 20, 2)
	framed := slices.Clone(m600)
	for i := 0; i < len(framed); i += 2 {
		framed[i] = kit.WithRateBits(framed[i : i+1])[0]
	}
	for _, c := range []struct {
		name, encoding string
		sender         kit.Sender
		stored, sent   []kit.Frame // sent is nil if they are the same
		params, note   string
		packetTime     time.Duration
	}{
		{"short last group", "EVRC", kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 3, Interleave: 2}, kit.Speech("evc")[:25], nil, "", "", 60e6},
		{"marker after silence", "MELP", kit.Sender{Codec: kit.MELPe}, kit.Pause(m2400, 5, 9), nil, "", "", 22.5e6},
		{"one rate clears the rate bits", "MELP", kit.Sender{Codec: kit.MELPe}, kit.WithRateBits(m1200), m1200, "bitrate=1200", "20 frames given the rate bits", 67.5e6},
		{"switching sets them", "MELP", kit.Sender{Codec: kit.MELPe, PerPacket: 3}, slices.Concat(m2400, m600), kit.WithRateBits(slices.Concat(m2400, m600)), "bitrate=2400,600", "20 frames given the rate bits", 270e6},
		{"TSVCIS always sets them", "TSVCIS", kit.Sender{Codec: kit.MELPe}, m600, kit.WithRateBits(m600), "bitrate=600", "20 frames given the rate bits", 90e6},
		{"but keeps a framing bit", "TSVCIS", kit.Sender{Codec: kit.TSVCIS}, framed, nil, "bitrate=600", "", 90e6},
		{"tcmax", "TSVCIS", kit.Sender{Codec: kit.TSVCIS, Pack: kit.Trailed}, kit.TSVCIS.Random(rng, 50, 6), nil, "tcmax=255", "", 22.5e6},
		{"TETRA in pairs", "TETRA", kit.Sender{Codec: kit.TETRA, PerPacket: 2}, kit.Speech("tetra137"), nil, "", "", 60e6},
	} {
		t.Run(c.name, func(t *testing.T) {
			opts := convert.PacketizerOptions{Format: format(t, c.encoding, ""), FramesPerPacket: c.sender.PerPacket, Interleave: c.sender.Interleave}
			if c.encoding == "TETRA" {
				opts = convert.PacketizerOptions{} // the default
			}
			p, got := packetize(t, c.sender.Codec.File(c.stored), opts)
			if c.sent == nil {
				c.sent = c.stored
			}
			if !slices.EqualFunc(got, c.sender.Send(c.sent).Packets, func(a, b kit.Packet) bool { a.SSRC = b.SSRC; return bytes.Equal(a.Wire(), b.Wire()) }) {
				t.Errorf("packets %v", got)
			}
			notes := strings.Join(p.Notes(), "\n")
			if m := p.Media(); m.Format.Params() != c.params || m.PacketTime != c.packetTime || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
				t.Errorf("%+v, %q, notes %q", m, m.Format.Params(), notes)
			}
		})
	}
}

func TestErasuresBecomeGapsInSequence(t *testing.T) {
	frames := kit.Speech("tetra137")[:12]
	frames[0], frames[4], frames[8], frames[9] = kit.Erasure, kit.Erasure, kit.Erasure, kit.Erasure
	p, packets := packetize(t, kit.TETRA.File(frames), convert.PacketizerOptions{})
	var got [][3]int
	for _, p := range packets {
		got = append(got, [3]int{int(p.Seq), int(p.TS) / 240, len(p.Payload) / 20})
	}
	if want := [][3]int{{0, 0, 1}, {1, 1, 2}, {3, 4, 1}, {4, 5, 2}, {6, 9, 2}}; !slices.Equal(got, want) || len(p.Notes()) != 1 {
		t.Errorf("sequence, slot and blocks: %v, want %v; notes %q", got, want, p.Notes())
	}
}

func TestPacketizerRefuses(t *testing.T) {
	evrc, melp := kit.EVRC.File(kit.Speech("evc")), kit.MELPe.File(kit.Speech("melp1200"))
	for name, c := range map[string]struct {
		file []byte
		opts convert.PacketizerOptions
	}{
		"another codec":          {evrc, convert.PacketizerOptions{Format: format(t, "SMV", "")}},
		"another rate":           {melp, convert.PacketizerOptions{Format: format(t, "MELP2400", "")}},
		"mixed rates, compact":   {evrc, convert.PacketizerOptions{Format: format(t, "EVRC1", "")}},
		"header-free bundles":    {evrc, convert.PacketizerOptions{Format: format(t, "EVRC0", ""), FramesPerPacket: 2}},
		"33 frames":              {evrc, convert.PacketizerOptions{FramesPerPacket: 33}},
		"interleaved MELPe":      {melp, convert.PacketizerOptions{Interleave: 1}},
		"a payload type of RTCP": {evrc, convert.PacketizerOptions{PayloadType: 72}},
	} {
		if _, err := convert.NewPacketizer(open(t, c.file), c.opts); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestTSVCISRateFromTheClock(t *testing.T) {
	rng := kit.Rand(4)
	frames := slices.Concat(kit.TSVCIS.Random(rng, 9, 4), kit.TSVCIS.Random(rng, 9, 2), kit.TSVCIS.Random(rng, 9, 4))
	for i, f := range frames {
		f[7] |= byte(i%2) << 6 // framing, whatever the rate
	}
	call := kit.Sender{Codec: kit.TSVCIS}.Send(frames)
	r := newReceiver(format(t, "TSVCIS", "bitrate=2400,600"), convert.TimelineOptions{})
	r.add(call.Packets...)
	r.Flush()
	kit.Same(t, r.written(), call.Owed())
}

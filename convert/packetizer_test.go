package convert_test

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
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
	opened := open(t, file)
	convert.Copy(frameFunc(func(f store.Frame) { frames = append(frames, opened.Codec().Append(nil, f)) }), opened.Frames())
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
			want := c.sender.Send(c.sent).Packets
			want[0].Marker = c.encoding == "EVRC" // its first talkspurt
			if !slices.EqualFunc(got, want, func(a, b kit.Packet) bool { a.SSRC = b.SSRC; return bytes.Equal(a.Wire(), b.Wire()) }) {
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

func TestTalkspurtsOfTheEVRCFamily(t *testing.T) {
	full, eighth, empty := append(kit.Frame{4}, make([]byte, 22)...), kit.Frame{1, 7, 7}, kit.Erasure
	file := kit.EVRC.File([]kit.Frame{full, empty, empty, full, eighth, empty, empty, full})
	for params, want := range map[string]string{"": "0M 3 4 5M ", "silencesupp=0": "0 3 4 7 "} {
		_, packets := packetize(t, file, convert.PacketizerOptions{Format: format(t, "EVRC0", params)})
		got := ""
		for _, p := range packets {
			got += fmt.Sprint(p.Seq)
			if p.Marker {
				got += "M"
			}
			got += " "
		}
		if got != want {
			t.Errorf("%q: %s, want %s", params, got, want)
		}
	}
}

func TestStatedParameters(t *testing.T) {
	evrc, tetra, augmented := kit.EVRC.File(kit.Speech("evc")), kit.TETRA.File(kit.Speech("tetra137")), kit.TSVCIS.File(kit.TSVCIS.Random(kit.Rand(1), 50, 6))
	for _, c := range []struct {
		file               []byte
		encoding, params   string
		frames, interleave int
		want               string // in the SDP, or in the error
	}{
		{evrc, "EVRC", "maxinterleave=4; dtxmax=9", 2, 2, "a=fmtp:97 maxinterleave=4;dtxmax=9\r"},
		{evrc, "EVRC", "hangover=1", 2, 2, "a=fmtp:97 hangover=1;maxinterleave=2\r"},
		{evrc, "EVRC", "maxinterleave=1", 2, 2, "and maxinterleave is 1"},
		{evrc, "EVRC", "maxptime=100", 5, 0, "8000\r\na=ptime:100\r\na=maxptime:100"},
		{evrc, "EVRC", "maxptime=100", 6, 0, "and maxptime is 100"},
		{evrc, "EVRC", "maxptime=soon", 1, 0, "whole number"},
		{evrc, "EVRC", "a=1\r\nm=video", 1, 0, "not one line"},
		{tetra, "TETRA", "maxptime=40", 0, 0, "a=ptime:30\r\na=maxptime:40"},
		{augmented, "TSVCIS", "tcmax=100", 0, 0, "tcmax is 100"},
	} {
		p, err := convert.NewPacketizer(open(t, c.file), convert.PacketizerOptions{Format: format(t, c.encoding, c.params), FramesPerPacket: c.frames, Interleave: c.interleave})
		got := fmt.Sprint(err)
		if err == nil {
			got = p.Media().SDP(kit.B)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q: %q, want %q", c.params, got, c.want)
		}
	}
}

func TestSpareBitsAreCleared(t *testing.T) {
	p, packets := packetize(t, kit.EVRC.File([]kit.Frame{append(kit.Frame{4}, bytes.Repeat([]byte{0xff}, 22)...)}), convert.PacketizerOptions{Format: format(t, "EVRC0", "")})
	if got := packets[0].Payload; got[20] != 0xff || got[21] != 0xe0 || len(p.Notes()) != 1 {
		t.Errorf("% x, %q", got, p.Notes())
	}
}

func TestMulticastInAPcap(t *testing.T) {
	for group, want := range map[string][]string{
		"239.129.2.3:5004": {"\x01\x00\x5e\x01\x02\x03\x02\x00", "o=- 1 1 IN IP4 192.0.2.10\r\ns=vocfile\r\nc=IN IP4 239.129.2.3/1"},
		"[ff15::1:2]:5004": {"\x33\x33\x00\x01\x00\x02\x02\x00", "o=- 1 1 IN IP6 2001:db8::a\r\ns=vocfile\r\nc=IN IP6 ff15::1:2"},
	} {
		p, _ := convert.NewPacketizer(open(t, kit.EVRC.File(kit.Speech("evc")[:3])), convert.PacketizerOptions{})
		src, dst := kit.A, netip.MustParseAddrPort(group)
		if dst.Addr().Is6() {
			src = kit.A6
		}
		var file strings.Builder
		if err := convert.WritePcap(&file, p, src, dst, time.Unix(9, 0)); err != nil || strings.Count(file.String(), want[0]) != 3 || !strings.Contains(file.String(), want[1]) {
			t.Errorf("%s: %v, %q", group, err, file.String())
		}
	}
}

func TestTimingSaysWhichErasuresWereLoss(t *testing.T) {
	full := kit.Speech("evc")[30]
	file := kit.EVRC.File([]kit.Frame{full, kit.Erasure, full, kit.Erasure, full})
	timing := new(convert.Timing)
	timing.AddLoss(60*time.Millisecond, 20*time.Millisecond)
	_, packets := packetize(t, file, convert.PacketizerOptions{Timing: timing})
	if afterPause := packets[1]; afterPause.Seq != 1 || !afterPause.Marker {
		t.Errorf("after the pause: %+v", afterPause)
	}
	if afterLoss := packets[2]; afterLoss.Seq != 3 || afterLoss.Marker {
		t.Errorf("after the loss: %+v", afterLoss)
	}
}

func TestAPcapRefusesWhatItCannotHold(t *testing.T) {
	group := netip.MustParseAddrPort("239.1.2.3:5004")
	for _, c := range []struct {
		name     string
		src, dst netip.AddrPort
		start    int64
	}{
		{"no source", netip.AddrPort{}, kit.B, 9},
		{"a group as the source", group, kit.B, 9},
		{"two families", kit.A, kit.B6, 9},
		{"signalling before 1970", kit.A, kit.B, 0},
		{"an end after 2106", kit.A, kit.B, 1<<32 - 1},
	} {
		p, err := convert.NewPacketizer(open(t, kit.EVRC.File(kit.Speech("evc"))), convert.PacketizerOptions{})
		if err != nil {
			t.Fatal(err)
		}
		if convert.WritePcap(io.Discard, p, c.src, c.dst, time.Unix(c.start, 0)) == nil {
			t.Errorf("%s: no error", c.name)
		}
	}
}

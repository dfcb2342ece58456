package pcap2store_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
	evrcs "github.com/vocfile/vocfile/store/evrc"
	smvs "github.com/vocfile/vocfile/store/smv"
)

func TestGuess(t *testing.T) {
	rng, three, four := kit.Rand(1), kit.Speech("evc"), kit.Speech("evb")
	m2400, m1200, m600 := kit.Speech("melp2400"), kit.Speech("melp1200"), kit.MELPe.Random(rng, 200, 2)
	noise := kit.EVRC.Random(rng, 1500, 1)
	for _, c := range []struct {
		name   string
		sender kit.Sender
		frames []kit.Frame
		prefer *store.Codec
		want   string // an encoding, or the candidates that an error names
	}{
		{"header-free", kit.Sender{Codec: kit.EVRC}, kit.Pause(three, 100, 40), nil, "EVRC0"},
		{"interleaved", kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 4, Interleave: 3}, three, nil, "EVRC"},
		{"compact", kit.Sender{Codec: kit.EVRC, PerPacket: 3}, kit.EVRC.Random(rng, 300, 4), nil, "EVRC1"},
		{"speech after long ringing", kit.Sender{Codec: kit.EVRC}, slices.Concat(noise, three), nil, "EVRC0"},
		{"the extension decides", kit.Sender{Codec: kit.SMV}, three, smvs.Codec, "SMV0"},
		{"the extension decides, wideband", kit.Sender{Codec: kit.EVRCNW, Pack: kit.Bundled}, four, evrcs.NW, "EVRCNW"},
		{"quarter rate", kit.Sender{Codec: kit.SMV}, four, evrcs.Codec, "may be SMV0 or EVRCB0"},
		{"quarter rate comes late", kit.Sender{Codec: kit.SMV}, slices.Concat(three, three, four), nil, "may be SMV0"},
		{"EVRC-B without quarter rate", kit.Sender{Codec: kit.EVRCB}, withoutQuarter(), evrcs.Codec, "may be SMV0 or EVRCB0"},
		{"the same, interleaved", kit.Sender{Codec: kit.EVRCB, Pack: kit.Bundled, PerPacket: 4, Interleave: 3}, withoutQuarter(), nil, "may be SMV or EVRCB"},
		{"the same, and the extension decides", kit.Sender{Codec: kit.EVRCB}, withoutQuarter(), evrcs.B, "EVRCB0"},
		{"an extension does not overrule the content", kit.Sender{Codec: kit.EVRC}, three, evrcs.B, "EVRC0"},
		{"wideband", kit.Sender{Codec: kit.EVRCWB}, three, nil, "may be EVRCWB0 or EVRCNW0"},
		{"no structure to go by", kit.Sender{Codec: kit.EVRC}, noise, nil, "may be EVRC0 or"},
		{"2400", kit.Sender{Codec: kit.MELPe, PerPacket: 4}, m2400, nil, "MELP2400"},
		{"1200 in 77 octets", kit.Sender{Codec: kit.MELPe, PerPacket: 7}, m1200, nil, "MELP1200"},
		{"2400 in 77 octets", kit.Sender{Codec: kit.MELPe, PerPacket: 11}, m2400, nil, "MELP2400"},
		{"600", kit.Sender{Codec: kit.MELPe}, m600, nil, "MELP600"},
		{"switching", kit.Sender{Codec: kit.MELPe}, kit.WithRateBits(slices.Concat(m1200, m600, m2400)), nil, "MELP"},
		{"switching late", kit.Sender{Codec: kit.MELPe}, kit.WithRateBits(slices.Concat(m2400, m2400, m2400, m600)), nil, "MELP2400"},
		{"TSVCIS", kit.Sender{Codec: kit.TSVCIS, Pack: kit.Trailed}, kit.TSVCIS.Random(rng, 200, 4, 6), nil, "TSVCIS"},
		{"TETRA", kit.Sender{Codec: kit.TETRA}, kit.Speech("tetra137"), nil, "TETRA"},
	} {
		t.Run(c.name, func(t *testing.T) {
			call := c.sender.Send(c.frames).Lose(9).Delay(3, 2).Copy(12, 1)
			r := extract(t, pcap2store.Options{Prefer: c.prefer}, kit.Pcap(call.Over(kit.A, kit.B)))
			s := r.streams[0]
			if strings.HasPrefix(c.want, "may be") {
				r.holds(t)
				if !errors.Is(s.Err, pcap2store.ErrAmbiguous) || !strings.Contains(s.Err.Error(), c.want) {
					t.Errorf("%v", s.Err)
				}
				return
			}
			r.holds(t, call)
			if s.Encoding != c.want || s.CodecSource != pcap2store.FromGuess || s.Err != nil {
				t.Errorf("%+v", s)
			}
		})
	}
}

// Each of these has the size of one of our frames, or several, and most have its clock too.
func TestOtherCodecsAreNeverTakenForOurs(t *testing.T) {
	rng := kit.Rand(1)
	random := func(head string, size int, lastMask byte) func() []byte {
		return func() []byte {
			b := append(kit.Hex("%s", head), kit.Bytes(rng, size-len(head)/2)...)
			b[size-1] &= lastMask
			return b
		}
	}
	oneOf := func(kinds ...func() []byte) func() []byte {
		return func() []byte { return kinds[rng.IntN(len(kinds))]() }
	}
	for _, c := range []struct {
		name      string
		pt        byte
		ticks, ms int
		payload   func() []byte
		called    string
	}{
		{"AMR 7.95, bandwidth-efficient", 97, 160, 20, oneOf(random("f2c0", 22, 0x80), random("f7c0", 2, 0xff)), "AMR"},
		{"AMR 7.95, octet-aligned", 97, 160, 20, random("f02c", 22, 0xe0), "AMR"},
		{"AMR-WB", 97, 320, 20, random("f014", 34, 0xf8), "AMR-WB"},
		{"AMR SID", 97, 1280, 160, random("f440", 7, 0), "AMR"},
		{"EVS 8", 97, 320, 20, random("", 20, 0xff), ""},
		{"EVS 8, header-full", 97, 320, 20, random("ff02", 22, 0xff), ""},
		{"EVS 2.8", 97, 320, 20, random("", 7, 0x7f), ""},
		{"G.729", 18, 160, 20, random("", 20, 0x80), "G729"},
		{"G.729, 10 ms", 97, 80, 10, oneOf(random("", 10, 0xff), random("", 2, 0xff)), ""},
		{"G.729, 30 ms", 97, 240, 30, random("", 30, 0xff), ""},
		{"G.723.1", 4, 240, 30, random("", 20, 0x80), "G723"},
		{"G.723.1, dynamic", 97, 240, 30, random("", 20, 0xff), ""},
		{"Opus at 32 kbit/s", 97, 960, 20, random("78", 80, 0xff), ""},
		{"Opus with zero padding", 97, 960, 20, func() []byte { return append([]byte{0x7b}, make([]byte, 79)...) }, ""},
		{"encrypted EVRC", 97, 160, 20, oneOf(random("", 22, 0xff), random("", 10, 0xff), random("", 2, 0xff)), ""},
		{"encrypted MELPe", 97, 180, 22, random("", 7, 0xff), ""},
		{"encrypted MELPe 1200", 97, 540, 67, random("", 11, 0xff), ""},
	} {
		for _, count := range []int{6, 40, 1200} {
			call := &kit.Call{}
			for i := range count {
				call.Packets = append(call.Packets, kit.Packet{
					At: kit.Epoch + time.Duration(i*c.ms)*time.Millisecond, PT: c.pt, Seq: uint16(i), TS: uint32(i * c.ticks), Payload: c.payload(),
				})
			}
			r := extract(t, pcap2store.Options{Prefer: evrcs.Codec}, kit.Pcap(call.Over(kit.A, kit.B)))
			if s := r.streams[0]; len(r.files) > 0 || s.Encoding != c.called && count > 6 {
				t.Errorf("%s, %d packets: %+v", c.name, count, s)
			}
		}
	}
}

func TestStatedFormatDoesNotApplyToOtherStreams(t *testing.T) {
	call := kit.Sender{Codec: kit.TETRA}.Send(kit.Speech("tetra137"))
	g729 := kit.Sender{Codec: kit.TETRA, PT: 18}.Send(kit.TETRA.Random(kit.Rand(1), 100, 4)).Each(0, func(p *kit.Packet) { p.TS = p.TS / 3 * 2 })
	// This one fits at first, and then mostly does not.
	turns := kit.Sender{Codec: kit.TETRA, SSRC: 3}.Send(kit.Speech("tetra137")).Each(40, func(p *kit.Packet) { p.Payload = p.Payload[1:] })
	extract(t, stated("TETRA", ""), kit.Pcap(kit.Merge(call.Over(kit.A, kit.B), g729.Over(kit.B, kit.A), turns.Over(kit.A6, kit.B6)))).holds(t, call)
}

func TestOtherPayloadTypesOfTheSameSizeAreNoFrames(t *testing.T) {
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(kit.Pause(kit.Speech("evc"), 200, 50), 100, 50))
	call.Insert(200, 20, 13, []byte("cn")).Insert(100, 2, 126, nil)
	extract(t, stated("EVRC0", ""), kit.Pcap(call.Over(kit.A, kit.B))).holds(t, call)
}

// withoutQuarter returns EVRC-B speech as at 9.3 kbit/s, which has the sizes of EVRC.
func withoutQuarter() []kit.Frame {
	return slices.DeleteFunc(kit.Speech("evb"), func(f kit.Frame) bool { return f[0] == 2 })
}

func TestFramesUnlikeTheirCodecAreStoredWithAWarning(t *testing.T) {
	scrambled := kit.Speech("melp2400")
	for i, f := range scrambled {
		scrambled[i] = append(f[:7:7], f[1]&0x3f)
	}
	for _, c := range []struct {
		encoding string
		call     *kit.Call
		want     string
	}{
		{"EVRC0", evrc(kit.Sender{}), ""},
		{"EVRCB0", kit.Sender{Codec: kit.EVRCB}.Send(kit.Speech("evb")), ""},
		{"MELP1200", kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp1200")).Lose(9), ""},
		{"EVRC0", kit.Sender{Codec: kit.EVRC}.Send(withoutQuarter()), "look like EVRC-B"},
		{"EVRCB0", evrc(kit.Sender{Codec: kit.EVRCB}), "look like EVRC"},
		{"MELP", kit.Sender{Codec: kit.MELPe}.Send(scrambled), "may be encrypted"},
	} {
		notes := extract(t, stated(c.encoding, ""), kit.Pcap(c.call.Over(kit.A, kit.B))).holds(t, c.call).recordings[0].Stream.Notes
		if got := strings.Join(notes, ""); !strings.HasSuffix(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s: %q, want %q", c.encoding, got, c.want)
		}
	}
	if s := extract(t, pcap2store.Options{}, kit.Pcap(kit.Sender{Codec: kit.MELPe}.Send(scrambled).Over(kit.A, kit.B))).holds(t).streams[0]; !errors.Is(s.Err, pcap2store.ErrAmbiguous) {
		t.Errorf("guessing: %+v", s)
	}
}

func TestOnlyDynamicPayloadTypesAreGuessed(t *testing.T) {
	for pt, want := range map[byte]int{50: 0, 95: 0, 96: 1} {
		if r := extract(t, pcap2store.Options{}, kit.Pcap(evrc(kit.Sender{PT: pt}).Over(kit.A, kit.B))); len(r.files) != want {
			t.Errorf("payload type %d gives %d recordings", pt, len(r.files))
		}
	}
}

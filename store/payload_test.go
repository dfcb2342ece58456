package store_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/melpe"
	"github.com/vocfile/vocfile/store/tetra"
)

func encoding(name string) (*store.Codec, store.Encoding) {
	for _, c := range codecs {
		if i := slices.IndexFunc(c.Encodings, func(e store.Encoding) bool { return e.Name == name }); i >= 0 {
			return c, c.Encodings[i]
		}
	}
	panic(name)
}

func show(p store.Payload) string {
	var words []string
	if p.Interleave > 0 {
		words = append(words, fmt.Sprintf("%d/%d", p.Index, p.Interleave))
	}
	for _, f := range p.Frames {
		words = append(words, fmt.Sprintf("%d:%x", f.Type, f.Data))
	}
	return strings.Join(words, " ")
}

var (
	half, full = strings.Repeat("33", 10), strings.Repeat("44", 21) + "40"
	m2400      = "010203040506" + "07"
	m600       = "010203040506" + "47"
	m1200      = "0102030405060708090a"
	block      = "8000" + strings.Repeat("55", 17) + "80"
)

const invalid = "invalid"

// The wire forms are written out from the figures of each standard. Those with
// sent set are also what a packer must make of the frames.
var payloads = []struct {
	encoding, params, wire, frames string
	sent                           bool
}{
	{"AMR", "", "f4 7fffffffff80", "25:fffffffffe", true}, // comfort noise
	{"AMR", "octet-align=1", "f0 44 fffffffffe", "25:fffffffffe", true},
	{"AMR", "", "7f d1 fffffffffe", "0: 25:fffffffffe", false},
	{"AMR", "", "f4 7fffffffff", invalid, false},
	{"AMR", "", "f4 c0", invalid, false}, // a reserved index
	{"AMR", "", "ff ff", invalid, false}, // a table of contents without an end
	{"AMR-WB", "", "f7 00", "5:", false},
	{"G729", "", half + half + "aabb", "4:" + half + " 4:" + half + " 1:aabb", true},
	{"G729", "", half + "aa", invalid, false},
	{"EVRC", "", "00 00 10 aabb", "1:aabb", true},
	{"EVRC", "", "11 02 43 00" + full + half, "1/2 4:" + full + " 3:" + half + " 0:", true},
	{"EVRC", "", "00 01 51 aabb", "5: 1:aabb", false},
	{"EVRC", "", "c0 e0 1f aabb", "1:aabb", false}, // reserved bits, mode request and padding
	{"EVRC", "", "", "", false},
	{"EVRC", "", "13 00 10 aabb", invalid, false}, // index beyond length
	{"EVRC", "", "00 00 20 0102030405", invalid, false},
	{"EVRC", "", "00 00 90 aabb", invalid, false},
	{"EVRC", "", "00 00 10 aa", invalid, false},
	{"EVRC", "", "00 00 10 aabbcc", invalid, false},
	{"EVRC", "", "00 1f 00", invalid, false},
	{"SMV", "", "00 00 20 0102030405", "2:0102030405", true},
	{"EVRC0", "", full, "4:" + full, true},
	{"EVRC0", "", "", "0:", true},
	{"EVRC0", "", "0102030405", invalid, false},
	{"EVRCWB0", "", "0102030405", "2:0102030405", true},
	{"EVRC1", "fixedrate=0.5", half + half, "3:" + half + " 3:" + half, true},
	{"EVRCB1", "", half, "3:" + half, false},
	{"EVRCNW1", "silencesupp=1 FixedRate = 1 dtxmax=32", full, "4:" + full, false},
	{"EVRC1", "fixedrate=1", half, invalid, false},
	{"EVRC-LEGACY", "", "09 81 03 aabb" + half, "1/1 1:aabb 3:" + half, true},
	{"EVRC-LEGACY", "", "00 ce 41 aabb", "5: 1:aabb", false},
	{"EVRC-LEGACY", "", "00 81", invalid, false},
	{"EVRC-LEGACY", "", "00 05", invalid, false},
	{"MELP", "", m2400 + m2400 + "5505", "4:" + m2400 + " 4:" + m2400 + " 1:5505", true},
	{"MELP", "", m600, "4:" + m600, false}, // without switching, rate bits mean nothing
	{"MELP", "", "", "", false},
	{"MELP", "", m2400 + "01", invalid, false},
	{"MELP600", "", m2400, "2:" + m2400, true},
	{"MELP", "bitrate=1200", m1200 + "01", "3:" + m1200 + "01", true},
	{"MELP", "bitrate=2400,600,1200", m600 + "55a5", "2:" + m600 + " 1:55a5", true},
	{"MELP", "bitrate=2400, 1200", m1200 + "81", "3:" + m1200 + "81", false},
	{"MELP", "bitrate=1200,2400", m1200 + "01", "3:" + m1200 + "01", false}, // agreed on two, keeps to one
	{"MELP", "bitrate=2400,1200", m2400 + m1200 + "81", invalid, false},
	{"MELP", "bitrate=2400,1200", "55a5" + m600, invalid, false},
	{"MELP", "bitrate=2400,1200", "010203040506c7", invalid, false},
	{"TSVCIS", "", m2400 + strings.Repeat("ab", 15) + "c0" + m2400 + "55a5", "6:" + m2400 + "0f" + strings.Repeat("ab", 15) + " 4:" + m2400 + " 1:55a5", true},
	{"TSVCIS", "tcmax=77", m2400 + strings.Repeat("ab", 77) + "fe", "6:" + m2400 + "4d" + strings.Repeat("ab", 77), true},
	{"TSVCIS", "", m2400 + "abcd 02ff", "6:" + m2400 + "02abcd", true},
	{"TSVCIS", "", m2400 + strings.Repeat("ab", 15) + "0fff", "6:" + m2400 + "0f" + strings.Repeat("ab", 15), false},
	{"TSVCIS", "", m600, "4:" + m600, false}, // CODB is a framing bit
	{"TSVCIS", "bitrate=600", m2400, "2:" + m2400, false},
	{"TSVCIS", "", m2400 + "00ff", invalid, false},
	{"TSVCIS", "", "ff", invalid, false},
	{"TSVCIS", "", m2400 + "abc0", invalid, false},
	{"TETRA", "", block + block, "4:" + block + " 4:" + block, true},
	{"TETRA", "", block + "00", invalid, false},
}

func TestPayloads(t *testing.T) {
	for i, c := range payloads {
		t.Run(fmt.Sprint(c.encoding, "/", i), func(t *testing.T) {
			_, e := encoding(c.encoding)
			u, err := e.NewUnpacker(c.params)
			if err != nil {
				t.Fatal(err)
			}
			var p store.Payload
			got := invalid
			if u.Unpack(&p, kit.Hex("%s", c.wire), 0) == nil {
				got = show(p)
			}
			if got != c.frames {
				t.Fatalf("got %s, want %s", got, c.frames)
			}
			if !c.sent {
				return
			}
			packer, _ := e.NewPacker(c.params)
			for _, f := range p.Frames {
				if err := packer.Survey(f); err != nil {
					t.Fatal(err)
				}
			}
			wire, _ := packer.Append(nil, p)
			kit.Same(t, wire, kit.Hex("%s", c.wire))
			if packer.Params() != c.params {
				t.Errorf("parameters %q, want %q", packer.Params(), c.params)
			}
		})
	}
}

func TestWrongParameters(t *testing.T) {
	for name, params := range map[string]string{"MELP": "bitrate=4800", "TSVCIS": "bitrate=", "EVRC1": "fixedrate=2"} {
		_, e := encoding(name)
		if _, err := e.NewUnpacker(params); err == nil {
			t.Errorf("%s takes %q", name, params)
		}
	}
}

// fuzzPayloads checks that whatever an unpacker accepts can be stored.
func fuzzPayloads(f *testing.F, names ...string) {
	for _, c := range payloads {
		if slices.Contains(names, c.encoding) {
			f.Add(kit.Hex("%s", c.wire), kit.Hex("%s", c.wire), c.params, 180)
		}
	}
	f.Fuzz(func(t *testing.T, first, second []byte, params string, span int) {
		for _, name := range names {
			c, e := encoding(name)
			u, err := e.NewUnpacker(params)
			if err != nil {
				continue
			}
			var p store.Payload
			for _, wire := range [][]byte{first, second} {
				if u.Unpack(&p, wire, span) != nil {
					continue
				}
				size, w := len(p.Samples), store.NewWriter(io.Discard, c)
				for _, frame := range p.Frames {
					if err := w.WriteFrame(frame); err != nil {
						t.Fatalf("%s: %v", name, err)
					}
					size += len(frame.Data)
				}
				if size > len(wire)+len(p.Frames)/8 || size < len(wire)-2-len(p.Frames) || p.Index > p.Interleave || p.Interleave > 0 && len(p.Frames) > 32 {
					t.Fatalf("%s: %x gives %s", name, wire, show(p))
				}
			}
		}
	})
}

func FuzzRFC3558(f *testing.F) {
	fuzzPayloads(f, "EVRC", "SMV", "EVRC0", "EVRCWB0", "EVRC1", "EVRC-LEGACY")
}
func FuzzMELPe(f *testing.F)   { fuzzPayloads(f, "MELP", "MELP600", "MELP1200", "TSVCIS") }
func FuzzTETRA(f *testing.F)   { fuzzPayloads(f, "TETRA") }
func FuzzAMR(f *testing.F)     { fuzzPayloads(f, "AMR", "AMR-WB") }
func FuzzRFC3551(f *testing.F) { fuzzPayloads(f, "G729", "PCMU") }

// The timeline holds interleaved frames in cells of this size.
func TestInterleavedFramesAreSmall(t *testing.T) {
	for _, c := range codecs {
		interleaves := slices.ContainsFunc(c.Encodings, func(e store.Encoding) bool { return e.MaxInterleave > 0 })
		for _, info := range c.Types {
			if interleaves && (info.Size > evrc.Codec.Types[evrc.Full].Size || info.Slots > 1 || info.Counted) {
				t.Errorf("%s %s", c.Name, info.Name)
			}
		}
	}
}

func TestTETRAHeader(t *testing.T) {
	for header, want := range map[string]string{
		"8000": "first speech", "0000": "speech", "4000": "oste speech",
		"8800": "first stolen", "0800": "speech", "9000": "first stolen", "1000": "speech",
		"9800": "first stolen", "1800": "stolen", "3000": "stolen", "b800": "first maintenance", "3800": "maintenance",
		"8200": "first speech", "0200": "bad", "8400": "first bad", "0400": "speech", "8100": "first undecrypted",
	} {
		h, speech := tetra.Split(store.Frame{Type: tetra.Block, Data: kit.Hex("%s", header+block[4:])})
		var got []string
		for i, on := range []bool{h.First(), h.OSTE(), h.Stolen(), h.Maintenance(), h.Bad(), h.Undecrypted(), h.Speech()} {
			if on {
				got = append(got, strings.Fields("first oste stolen maintenance bad undecrypted speech")[i])
			}
		}
		if strings.Join(got, " ") != want || len(speech) != 18 {
			t.Errorf("%s: %v, want %s", header, got, want)
		}
	}
	h := tetra.Header(0b0_0_10110_0_10010_110)
	if level, ok := h.Relevance(); h.Control() != 0b10110 || h.FrameNumber() != 18 || level != 2 || !ok {
		t.Errorf("fields of %016b: %b %d %d %v", h, h.Control(), h.FrameNumber(), level, ok)
	}
}

// The expected frames carry the parity that the reference decoder checks.
func TestExpandNoise(t *testing.T) {
	for noise, want := range map[string]string{"5505": "20014605450002", "ff0f": "6303666760000f", "55a5": "20014605450002"} {
		f := melpe.ExpandNoise(store.Frame{Type: melpe.ComfortNoise, Data: kit.Hex("%s", noise)})
		if got := fmt.Sprintf("%x", f.Data); got != want || f.Type != melpe.Rate2400 {
			t.Errorf("%s becomes %s, want %s", noise, got, want)
		}
	}
}

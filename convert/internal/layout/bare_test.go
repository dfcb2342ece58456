package layout

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/amr"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/melpe"
	"github.com/vocfile/vocfile/store/smv"
	"github.com/vocfile/vocfile/store/tetra"
)

// readAll returns the frames of a file as they are stored, and the notes on it.
func readAll(l *Format, c *store.Codec, params string, data []byte) (frames []kit.Frame, notes string, err error) {
	u, err := c.Encodings[0].NewUnpacker(params)
	if err != nil {
		return nil, "", err
	}
	r, c, err := l.Read(bytes.NewReader(data), c, u)
	if err != nil {
		return nil, "", err
	}
	err = EachFrame(r, func(f store.Frame) error {
		frames = append(frames, c.Append(nil, f))
		return nil
	})
	if n, ok := r.(Noter); ok {
		notes = strings.Join(n.Notes(), "\n")
	}
	return frames, notes, err
}

func writeAll(t *testing.T, l *Format, c *store.Codec, frames ...kit.Frame) (data []byte, notes string) {
	t.Helper()
	var out bytes.Buffer
	all, err := l.Write(&out, recordingOf(c, append([]byte(c.Magic), slices.Concat(frames...)...)))
	if err != nil {
		t.Fatal(err)
	}
	return out.Bytes(), strings.Join(all, "\n")
}

func expectFrames(t *testing.T, got, want []kit.Frame) {
	t.Helper()
	kit.Same(t, slices.Concat(got...), slices.Concat(want...))
}

func expectNote(t *testing.T, notes, want string) {
	t.Helper()
	if !strings.Contains(notes, want) {
		t.Errorf("%q lacks %q", notes, want)
	}
}

func expectFault(t *testing.T, err, cause error, offset int64) {
	t.Helper()
	fault, ok := errors.AsType[*store.FormatError](err)
	if !ok || !errors.Is(err, cause) || fault.Offset != offset {
		t.Errorf("got %v, want %v at byte %d", err, cause, offset)
	}
}

var silence = kit.Frame{0}

// words3GPP2 returns a frame of that layout from its first octets.
func words3GPP2(hex string) []byte { return append(kit.Hex("%s", hex), make([]byte, 24)...)[:24] }

func Test3GPP2InBothByteOrders(t *testing.T) {
	want := []kit.Frame{{0}, kit.Hex("02 0102030405"), kit.Erasure}
	little := slices.Concat(words3GPP2(""), words3GPP2("0200 0201 0403 0005"), words3GPP2("0e00"))
	big := slices.Concat(words3GPP2(""), words3GPP2("0002 0102 0304 0500"), words3GPP2("000e"))
	for _, data := range [][]byte{little, big} {
		got, _, err := readAll(ThreeGPP2, smv.Codec, "", data)
		if err != nil {
			t.Fatal(err)
		}
		expectFrames(t, got, want)
	}
	written, _ := writeAll(t, ThreeGPP2, smv.Codec, want...)
	kit.Same(t, written, little)
}

func TestAReservedRateOf3GPP2IsAFault(t *testing.T) {
	for _, rate := range []string{"0500", "0f00", "0101"} {
		got, _, err := readAll(ThreeGPP2, evrc.Codec, "", slices.Concat(words3GPP2("0100 6261"), words3GPP2(rate)))
		expectFrames(t, got, []kit.Frame{kit.Frame("\x01ab")})
		expectFault(t, err, store.ErrReservedType, 24)
	}
}

// wordsETSI returns a frame of that layout with one bit of speech set, or none if bit is negative.
func wordsETSI(bad byte, bit int) []byte {
	words := make([]byte, 276)
	words[0] = bad
	if bit >= 0 {
		words[2+2*bit] = 1
	}
	return words
}

// Both headers of a pair say which of the two is bad (draft section 4.3.3).
func TestABadFrameOfETSIKeepsItsBits(t *testing.T) {
	for _, c := range []struct {
		firstBad, secondBad byte
		control             byte
	}{{0, 0, 0b00}, {0, 1, 0b01}, {1, 0, 0b10}, {1, 1, 0b11}} {
		data := slices.Concat(wordsETSI(c.firstBad, 0), wordsETSI(c.secondBad, 136))
		got, _, err := readAll(ETSI, tetra.Codec, "", data)
		if err != nil {
			t.Fatal(err)
		}
		first := slices.Concat(kit.Frame{4, 0x80 | c.control<<1, 0, 0x80}, make([]byte, 17))
		second := slices.Concat(kit.Frame{4, c.control << 1, 0}, make([]byte, 17), []byte{0x80})
		expectFrames(t, got, []kit.Frame{first, second})
		written, _ := writeAll(t, ETSI, tetra.Codec, got...)
		kit.Same(t, written, data)
	}
}

func TestAWordOfETSIIsOneBit(t *testing.T) {
	data := slices.Concat(wordsETSI(1, -1), wordsETSI(0, 3))
	data[276+101] = 1
	got, _, err := readAll(ETSI, tetra.Codec, "", data)
	expectFrames(t, got, []kit.Frame{kit.Erasure})
	expectFault(t, err, store.ErrInvalidFrame, 276)
}

func TestPackedTETRAHasZerosForWhatIsNoSpeech(t *testing.T) {
	speech := kit.Speech("tetra137")[40]
	stolen := slices.Concat(kit.Frame{4, 0x88}, speech[2:])
	got, notes := writeAll(t, TETRA137, tetra.Codec, speech, stolen, silence)
	kit.Same(t, got, slices.Concat(speech[3:], make([]byte, 2*18)))
	expectNote(t, notes, "2 slots without usable speech")
}

func TestADecoderOfPackedTETRAGetsTheLastFrameForAGap(t *testing.T) {
	speech := kit.Speech("tetra137")[40]
	e := TETRA137.NewEncoder(Recording{Codec: tetra.Codec})
	e.ForDecoders(nil)
	e.Encode(store.Frame{Type: tetra.Block, Data: speech[1:]})
	kit.Same(t, e.Encode(store.Frame{Type: store.Erasure}).Data, speech[3:])
}

func TestGapsInBareMELPe(t *testing.T) {
	fast := kit.Speech("melp2400")[50]
	slow := kit.Speech("melp1200")[20]
	slowest := kit.Frame(kit.Hex("02 01020304050607"))
	const lostFast, lostSlow, expandedNoise = "04200000000000", "0000000000000000000300", "20014605450002"
	for _, c := range []struct {
		name   string
		frames []kit.Frame
		want   []byte
		note   string
	}{
		{"silence after speech", []kit.Frame{fast, silence}, kit.Hex("%x %s", fast[1:], lostFast), "1 silent slot"},
		{"silence after noise", []kit.Frame{{1, 0x55, 5}, silence, kit.Erasure}, kit.Hex(expandedNoise + expandedNoise + lostFast), "1 comfort noise frame expanded"},
		{"three slots at 1200 bit/s", append([]kit.Frame{slow}, kit.Repeat(silence, 3)...), kit.Hex("%x %s", slow[1:], lostSlow), "3 slots"},
		{"four of them", append([]kit.Frame{slow}, kit.Repeat(silence, 4)...), kit.Hex("%x %s %[2]s", slow[1:], lostSlow), "4 slots"},
		{"600 bit/s after a gap", []kit.Frame{kit.Erasure, kit.Erasure, slowest}, slowest[1:], "2 slots before the first frame left out"},
		{"600 bit/s", []kit.Frame{slowest, kit.Erasure}, kit.Hex("%x %[1]x", slowest[1:]), "filled with the frame before"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, notes := writeAll(t, MELPe, melpe.Codec, c.frames...)
			kit.Same(t, got, c.want)
			expectNote(t, notes, c.note)
		})
	}
}

func TestBareMELPeCannotSwitchRate(t *testing.T) {
	var out bytes.Buffer
	file := kit.MELPe.File([]kit.Frame{kit.Speech("melp2400")[0], kit.Speech("melp1200")[0]})
	if _, err := MELPe.Write(&out, recordingOf(melpe.Codec, file)); err == nil || out.Len() > 0 {
		t.Errorf("%d bytes were written, %v", out.Len(), err)
	}
}

func TestFramesOf1200BitsMayBePadded(t *testing.T) {
	want := kit.Speech("melp1200")[20:40]
	var padded []byte
	for _, f := range want {
		padded = slices.Concat(padded, f[1:], []byte{0})
	}
	got, notes, err := readAll(MELPe, melpe.Codec, "bitrate=1200", padded)
	if err != nil {
		t.Fatal(err)
	}
	expectFrames(t, got, want)
	expectNote(t, notes, "padding")
}

func TestWhatIsPlainlyNoBareFramesIsNamed(t *testing.T) {
	for _, c := range []struct {
		data []byte
		want string
	}{
		{kit.Pcap(), "a capture"},
		{kit.Container{NG: true}.Header(), "a capture"},
		{kit.MELPe.File(kit.Speech("melp2400")), "a storage file"},
		{kit.Data("golden/v1.qcp"), "a WAV or QCP file"},
		{kit.Data("speech/speech.tetra432"), "TETRA channel blocks"},
		{kit.Data("speech/speech.3gpp2"), "3gpp2 frames"},
		{kit.Data("speech/speech.melp1200"), "MELPe frames of 1200 bit/s"},
		{[]byte("0x66, 0xad, 0x31, 0x71\r\n"), "hexadecimal text"},
		{[]byte("These are\tonly some words.\n"), "text"},
	} {
		_, _, err := readAll(MELPe, melpe.Codec, "", c.data)
		if !errors.Is(err, ErrUnlike) || !strings.Contains(err.Error(), "it looks like "+c.want) {
			t.Errorf("%s: %v", c.want, err)
		}
	}
}

func TestATenthOfBareFramesMayBeDamaged(t *testing.T) {
	for _, damaged := range []int{10, 11} {
		data := kit.Data("speech/speech.melp2400")[:100*7]
		for i := range damaged {
			data[7*i+6] |= 0x80
		}
		if _, _, err := readAll(MELPe, melpe.Codec, "", data); errors.Is(err, ErrUnlike) != (damaged > 10) {
			t.Errorf("%d of 100: %v", damaged, err)
		}
	}
}

func TestAMELPChannelFile(t *testing.T) {
	words := kit.Container{}.Words
	speech := words(nil, 0x8000|0b000001, 0b000010, 0, 0, 0, 0, 0, 0, 0b100000) // bits 0, 7 and 53
	erased := words(nil, 0x8000, 0, 0, 0x4000, 0, 0, 0, 0, 0)
	if !IsMELPChannel(speech) || IsMELPChannel(speech[:35]) {
		t.Error("one whole frame is not what it takes to recognise it")
	}
	got, _, err := readAll(MELP1996, melpe.Codec, "", slices.Concat(speech, erased, speech[4:], speech))
	expectFrames(t, got, []kit.Frame{kit.Hex("04 81 0000000000 20"), kit.Erasure})
	expectFault(t, err, store.ErrInvalidFrame, 72)
}

func TestTETRAChannelBlocksUpToOneThatIsDamaged(t *testing.T) {
	block, want := kit.ChannelBlock(20)
	got, notes, err := readAll(TETRA432, tetra.Codec, "", slices.Concat(block, make([]byte, len(block))))
	expectFrames(t, got, want)
	expectNote(t, notes, "1 TETRA channel block read: 0 bits corrected")
	expectFault(t, err, store.ErrInvalidFrame, 1380)
}

func TestOnlySoundSpeechFeedsADecoderThatKeepsNoTime(t *testing.T) {
	e := Speech.NewEncoder(Recording{Codec: amr.Codec})
	for header, isGap := range map[byte]bool{0x3c: false, 0x38: true, 0x44: true, 0x78: true, 0x7c: true} {
		f := store.Frame{Type: amr.Codec.TypeOf(header), Data: make([]byte, kit.AMR.Sizes[header])}
		if IsGap(e, f) != isGap {
			t.Errorf("%#x: a gap is %v", header, !isGap)
		}
	}
	if e.Conceals() || !Speech.IsOnlyForDecoders() {
		t.Error("it is taken to keep time")
	}
}

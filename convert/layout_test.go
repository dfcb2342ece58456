package convert_test

import (
	"bytes"
	"errors"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

func export(t fatal, file []byte, l convert.Layout) (out []byte, notes string) {
	t.Helper()
	var b bytes.Buffer
	said, err := convert.Export(&b, open(t, file), l)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return b.Bytes(), strings.Join(said, "\n")
}

// importAll returns the storage file of what could be read.
func importAll(data []byte, l convert.Layout, f *convert.Format) ([]byte, error) {
	r, c, err := convert.Import(bytes.NewReader(data), l, f)
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	w := store.NewWriter(&file, c)
	err = convert.Copy(w, r)
	w.Flush()
	return file.Bytes(), err
}

func etsi(bad byte, block kit.Frame) []byte {
	words := make([]byte, 276)
	words[0] = bad
	for bit := 0; len(block) > 1 && bit < 137; bit++ {
		if block[3+bit/8]&(0x80>>(bit%8)) != 0 {
			words[2+2*bit] = 1
		}
	}
	return words
}

const erasure2400, erasure1200 = "04200000000000", "0000000000000000000300"

func TestBareFramesBothWays(t *testing.T) {
	blocks, m1200 := kit.Speech("tetra137")[:4], kit.Speech("melp1200")[:2]
	firstBad := []kit.Frame{append(kit.Frame{4, 0x84}, blocks[0][2:]...), append(kit.Frame{4, 0x04}, blocks[1][2:]...)}
	for _, c := range []struct {
		name, encoding string
		layout         convert.Layout
		file, bare     []byte
	}{
		{"the 3GPP2 encoder's", "EVRC", convert.Layout3GPP2, kit.Data("speech/speech.evc"), kit.Data("speech/speech.3gpp2")},
		{"3gpp2 gaps and quarter rate", "SMV", convert.Layout3GPP2, kit.SMV.File([]kit.Frame{{5}, {0}, kit.Hex("02 0102030405")}),
			slices.Concat([]byte{14}, make([]byte, 47), kit.Hex("0200 0201 0403 0005"), make([]byte, 16))},
		{"the MELPe encoder's", "MELP", convert.LayoutMELPe, kit.MELPe.File(kit.Speech("melp2400")), kit.Data("speech/speech.melp2400")},
		{"melpe erasure", "MELP1200", convert.LayoutMELPe, kit.MELPe.File([]kit.Frame{m1200[0], {5}, {5}, {5}, m1200[1]}), slices.Concat(m1200[0][1:], kit.Hex(erasure1200), m1200[1][1:])},
		{"etsi", "TETRA", convert.LayoutETSI, kit.TETRA.File(append(firstBad, kit.Erasure, blocks[3])),
			slices.Concat(etsi(1, blocks[0]), etsi(0, blocks[1]), etsi(1, nil), etsi(0, blocks[3]))},
	} {
		t.Run(c.name, func(t *testing.T) {
			bare, _ := export(t, c.file, c.layout)
			kit.Same(t, bare, c.bare)
			file, err := importAll(c.bare, c.layout, format(t, c.encoding, ""))
			if err != nil {
				t.Fatal(err)
			}
			kit.Same(t, file, c.file)
			if _, err := importAll(c.bare[:len(c.bare)-1], c.layout, format(t, c.encoding, "")); !errors.Is(err, store.ErrCutFrame) {
				t.Errorf("cut short: %v", err)
			}
		})
	}
}

func TestExportSaysWhatItCannotKeep(t *testing.T) {
	for _, c := range []struct {
		codec  *kit.Codec
		frames []kit.Frame
		layout convert.Layout
		note   string
	}{
		{kit.EVRC, []kit.Frame{{0}, {0}}, convert.LayoutQCP, "2 blank frames written as erasures"},
		{kit.SMV, []kit.Frame{{5}}, convert.LayoutQCP, "1 erasure written as blank"},
		{kit.TETRA, []kit.Frame{{0}}, convert.LayoutETSI, "1 silent slot"},
		{kit.MELPe, []kit.Frame{{1, 0, 0}}, convert.LayoutMELPe, "1 comfort noise"},
		{kit.TSVCIS, kit.TSVCIS.Random(kit.Rand(1), 3, 6), convert.LayoutMELPe, "3 frames reduced to the MELPe base layer"},
	} {
		if _, notes := export(t, c.codec.File(c.frames), c.layout); !strings.Contains(notes, c.note) {
			t.Errorf("%s as %s: %q", c.codec.Ext, c.layout, notes)
		}
	}
}

func TestConversionsThatNeedTranscodingAreRefused(t *testing.T) {
	for i, from := range kit.Codecs {
		f := open(t, from.File(from.Golden()))
		for j, to := range convert.Codecs() {
			if _, _, err := f.As(to); (err == nil) != (i == j || from.Ticks == 180 && to.SlotTicks == 180) {
				t.Errorf("%s as %s: %v", from.Ext, to.Name, err)
			}
		}
		if _, err := convert.Export(new(bytes.Buffer), f, convert.LayoutQCP); (err == nil) != (i < 2) {
			t.Errorf("%s as QCP: %v", from.Ext, err)
		}
		if _, err := convert.Export(new(bytes.Buffer), f, convert.LayoutMELPe); err == nil {
			t.Errorf("%s as bare MELPe", from.Ext) // the MELPe ones switch rate
		}
	}
}

// qcp builds a file by RFC 3625 section 3.
func qcp(guid, rates string, variable byte, chunks ...string) []byte {
	body := slices.Concat([]byte("QLCMfmt "), kit.Hex("96000000 0100 %s 0100", guid), append([]byte("a name"), make([]byte, 74)...),
		kit.Hex("0000 1700 a000 401f 1000 %02x000000 %s", len(rates)/4, rates), make([]byte, 36-len(rates)/2),
		[]byte("vrat"), kit.Hex("08000000 %02x000000 00000000", variable))
	for _, chunk := range chunks {
		body = append(kit.Container{}.Words(append(body, chunk[:4]...), uint32(len(chunk)-4)), (chunk[4:] + "\x00")[:(len(chunk)-3)&^1]...)
	}
	return append(kit.Container{}.Words([]byte("RIFF"), uint32(len(body))), body...)
}

const guidEVRC = "8dd489e6 7690 b546 91ef736a5100ceb4"

func TestReadQCP(t *testing.T) {
	whole := qcp(guidEVRC, "02010a031604", 1, "data\x01ab\x01cd\x01ef")
	unsized := bytes.Replace(whole[:len(whole)-1], []byte("data\x09\x00\x00\x00"), []byte("data\xff\xff\xff\xff"), 1)
	for _, c := range []struct {
		name       string
		qcp        []byte
		file, fail string
	}{
		{"other chunks", qcp(guidEVRC, "0201", 1, "labl"+strings.Repeat("x", 47), "data\x01ab", "texthello\x00"), "#!EVRC\n\x01ab", ""},
		{"no data", qcp(guidEVRC, "0201", 1, "data", "cnfg\x01\x00"), "#!EVRC\n", ""},
		{"streamed", unsized, "#!EVRC\n\x01ab\x01cd\x01ef", ""},
		{"erasures", qcp(guidEVRC, "05020000", 1, "data\x02\x00\x00\x00\x00\x00\x00\x0e"), "#!EVRC\n\x05\x00\x05", ""},
		{"fixed size", qcp(guidEVRC, "", 0, "data\x01ab"+strings.Repeat("\x00", 20)), "#!EVRC\n\x01ab", ""},
		{"SMV", qcp("752b7c8d 97a7 49ed 985ed53c8cc75f84", "", 1, "data\x02abcde"), "#!SMV\n\x02abcde", ""},
		{"SMV from GPAC", qcp("752b7c8d 97a7 46ed 985ed53c8cc75f84", "", 1, "data\x00"), "#!SMV\n\x00", ""},
		{"cut in a frame", whole[:len(whole)-2], "#!EVRC\n\x01ab\x01cd", "byte 200"},
		{"cut after a frame", whole[:len(whole)-4], "#!EVRC\n\x01ab\x01cd", "byte 200"},
		{"real quarter rate in EVRC", qcp(guidEVRC, "0502", 1, "data\x02abcde"), "#!EVRC\n", "byte 194"},
		{"QCELP", qcp("416d7f5e 15b1 d011 ba9100805fb4b97e", "", 1, "data"), "", "QCELP-13K"},
		{"unknown codec", qcp(strings.Repeat("00", 16), "", 1, "data"), "", "a name"},
	} {
		file, err := importAll(c.qcp, convert.LayoutQCP, nil)
		if string(file) != c.file || (err == nil) != (c.fail == "") || err != nil && !strings.Contains(err.Error(), c.fail) {
			t.Errorf("%s: %q, %v", c.name, file, err)
		}
	}
}

func TestGoldenQCP(t *testing.T) {
	file, err := importAll(kit.Data("golden/v1.qcp"), convert.LayoutQCP, nil)
	if err != nil {
		t.Fatal(err)
	}
	kit.Same(t, file, kit.EVRC.File(withoutKinds(kit.EVRC.Golden())))
}

func TestFFmpegReadsOurQCPAtFullLength(t *testing.T) {
	kit.Need(t, "ffmpeg")
	frames := append(kit.Pause(kit.Speech("evc"), 100, 30), kit.Frame{0})
	file, _ := export(t, kit.EVRC.File(frames), convert.LayoutQCP)
	ffmpeg := exec.Command("ffmpeg", "-v", "error", "-i", "pipe:0", "-f", "s16le", "pipe:1")
	ffmpeg.Stdin = bytes.NewReader(file)
	if pcm, err := ffmpeg.Output(); err != nil || len(pcm) != 320*len(frames) {
		t.Fatalf("%d bytes for %d frames, %v", len(pcm), len(frames), err)
	}
}

// fuzzImport checks that only valid frames come out, and only faults of format as errors.
func fuzzImport(t *testing.T, data []byte, l convert.Layout) {
	file, err := importAll(data, l, nil)
	if _, damaged := errors.AsType[*store.FormatError](err); file != nil && err != nil && !damaged {
		t.Fatal(err)
	}
	if file != nil {
		export(t, file, l)
	}
}

func FuzzQCP(f *testing.F) {
	f.Add(kit.Data("golden/v1.qcp"))
	f.Add(qcp(guidEVRC, "", 0, "offs1234", "data\x01ab"+strings.Repeat("\x00", 20)))
	f.Fuzz(func(t *testing.T, data []byte) { fuzzImport(t, data, convert.LayoutQCP) })
}

func FuzzBareFrames(f *testing.F) {
	f.Add(kit.Data("speech/speech.3gpp2")[:240])
	f.Add(kit.Data("speech/speech.tetra137")[:90])
	f.Add(kit.Data("speech/speech.melp2400")[:70])
	f.Add(append(etsi(0, kit.Speech("tetra137")[0]), etsi(1, nil)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, l := range []convert.Layout{convert.Layout3GPP2, convert.LayoutMELPe, convert.LayoutETSI, convert.LayoutTETRA137} {
			fuzzImport(t, data, l)
		}
	})
}

func TestCutsInARowHaveEveryFrameOnce(t *testing.T) {
	frames := kit.Pause(kit.Speech("melp1200"), 40, 7) // of three slots, and of one
	f, err := convert.Open(bytes.NewReader(kit.MELPe.File(frames)))
	if err != nil {
		t.Fatal(err)
	}
	var all bytes.Buffer
	w, length := store.NewWriter(&all, f.Codec()), time.Duration(0)
	for start := time.Duration(0); start < f.Duration()+time.Second; start += time.Second {
		part, begins, err := f.Cut(start, time.Second)
		if err != nil || begins != length || begins < min(start, f.Duration()) {
			t.Fatalf("from %v: it begins at %v, after %v; %v", start, begins, length, err)
		}
		length += part.Duration()
		convert.Copy(w, part.Frames())
	}
	w.Flush()
	kit.Same(t, all.Bytes(), kit.MELPe.File(frames))
}

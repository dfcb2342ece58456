package store_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/amr"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/g711"
	"github.com/vocfile/vocfile/store/g722"
	"github.com/vocfile/vocfile/store/g729"
	"github.com/vocfile/vocfile/store/melpe"
	"github.com/vocfile/vocfile/store/smv"
	"github.com/vocfile/vocfile/store/tetra"
)

// codecs is in the order of kit.Codecs.
var codecs = []*store.Codec{
	evrc.Codec, smv.Codec, melpe.Codec, melpe.TSVCIS, tetra.Codec, evrc.B, evrc.WB, evrc.NW,
	amr.Codec, amr.WB, g711.PCMU, g711.PCMA, g722.Codec, g729.Codec,
}

func readAll(src io.Reader) (r *store.Reader, frames []kit.Frame, err error) {
	if r, err = store.NewReader(src, codecs...); err != nil {
		return nil, nil, err
	}
	for {
		f, err := r.Next()
		if err != nil {
			return r, frames, err
		}
		frames = append(frames, r.Codec().Append(nil, f))
	}
}

func write(t *testing.T, c *store.Codec, frames []kit.Frame) []byte {
	var file bytes.Buffer
	w := store.NewWriter(&file, c)
	for _, f := range frames {
		if err := w.WriteFrame(store.Frame{Type: c.TypeOf(f[0]), Data: f[1:]}); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestGoldenFiles(t *testing.T) {
	for i, k := range kit.Codecs {
		t.Run(k.Ext, func(t *testing.T) {
			file := kit.Data("golden/v1" + k.Ext)
			for _, src := range []io.Reader{bytes.NewReader(file), iotest.OneByteReader(bytes.NewReader(file)), iotest.DataErrReader(bytes.NewReader(file))} {
				r, frames, err := readAll(src)
				if err != io.EOF || r.Codec() != codecs[i] || r.Codec().Extension != k.Ext || r.Offset() != int64(len(file)) {
					t.Fatalf("read to %v", err)
				}
				if !slices.EqualFunc(frames, k.Golden(), func(a, b kit.Frame) bool { return bytes.Equal(a, b) }) {
					t.Fatalf("frames %x", frames)
				}
			}
			kit.Same(t, write(t, codecs[i], k.Golden()), file)
		})
	}
}

func TestReaderFaults(t *testing.T) {
	for _, c := range []struct {
		name, file string
		cause      error
		offset     int64
	}{
		{"empty", "", store.ErrMagic, 0},
		{"other codec", "#!iLBC20\n\x00", store.ErrMagic, 0},
		{"a reserved index of AMR", "#!AMR\n\x7c\x4c", store.ErrReservedType, 7},
		{"padding in a header of AMR", "#!AMR-WB\n\xfc", store.ErrReservedType, 9},
		{"no line feed", "#!EVRC", store.ErrMagic, 0},
		{"text mode", "#!EVRC\r\n\x05", store.ErrTextMode, 6},
		{"text mode, longer magic", "#!EVRC-B\r\n\x05", store.ErrTextMode, 8},
		{"quarter rate in EVRC", "#!EVRC\n\x01ab\x0212345", store.ErrReservedType, 10},
		{"high bits", "#!SMV\n\x05\x85", store.ErrReservedType, 7},
		{"augmented in MELPe", "#!MELPE\n\x061234567\x01x", store.ErrReservedType, 8},
		{"cut", "#!TETRA\n\x00\x04abc", store.ErrCutFrame, 9},
		{"cut before the count", "#!TSVCIS\n\x061234567", store.ErrCutFrame, 9},
		{"cut parameters", "#!TSVCIS\n\x061234567\x03ab", store.ErrCutFrame, 9},
		{"count of zero", "#!TSVCIS\n\x05\x061234567\x00", store.ErrInvalidFrame, 10},
	} {
		t.Run(c.name, func(t *testing.T) {
			r, _, err := readAll(bytes.NewReader([]byte(c.file)))
			if fault, ok := errors.AsType[*store.FormatError](err); !ok || !errors.Is(err, c.cause) || fault.Offset != c.offset {
				t.Fatalf("got %v, want %v at %d", err, c.cause, c.offset)
			}
			if r != nil {
				if _, again := r.Next(); again != err {
					t.Errorf("the second error is %v", again)
				}
			}
		})
	}
}

func TestFailureToReadIsNotDamage(t *testing.T) {
	broken := errors.New("broken")
	for _, head := range []string{"", "#!EVRC\n", "#!EVRC\n\x04ab"} {
		if _, _, err := readAll(io.MultiReader(bytes.NewReader([]byte(head)), iotest.ErrReader(broken))); err != broken {
			t.Errorf("after %q: %v", head, err)
		}
	}
}

func TestWriterRefusesInvalidFrames(t *testing.T) {
	for _, c := range []struct {
		codec *store.Codec
		frame store.Frame
		cause error
	}{
		{evrc.Codec, store.Frame{Type: evrc.Quarter, Data: make([]byte, 5)}, store.ErrReservedType},
		{evrc.Codec, store.Frame{Type: 13}, store.ErrReservedType},
		{evrc.Codec, store.Frame{Type: evrc.Full, Data: make([]byte, 21)}, store.ErrInvalidFrame},
		{tetra.Codec, store.Frame{Type: store.Erasure, Data: []byte{0}}, store.ErrInvalidFrame},
		{melpe.TSVCIS, store.Frame{Type: melpe.Augmented, Data: make([]byte, 8)}, store.ErrInvalidFrame},
		{melpe.TSVCIS, store.Frame{Type: melpe.Augmented, Data: []byte("1234567\x02a")}, store.ErrInvalidFrame},
		{melpe.TSVCIS, store.Frame{Type: melpe.Augmented, Data: []byte("123")}, store.ErrInvalidFrame},
	} {
		var file bytes.Buffer
		w := store.NewWriter(&file, c.codec)
		if err := w.WriteFrame(c.frame); !errors.Is(err, c.cause) {
			t.Errorf("%s %v: got %v, want %v", c.codec.Name, c.frame, err, c.cause)
		}
		if err := errors.Join(w.WriteFrame(store.Frame{Type: store.Erasure}), w.Flush()); err != nil || file.String() != c.codec.Magic+"\x05" {
			t.Errorf("after the refusal: %q, %v", &file, err)
		}
	}
}

// validAfterEachWrite fails a test if what it holds ever ends inside a frame.
type validAfterEachWrite struct {
	t      *testing.T
	file   []byte
	writes int
}

func (v *validAfterEachWrite) Write(b []byte) (int, error) {
	v.file, v.writes = append(v.file, b...), v.writes+1
	if _, _, err := readAll(bytes.NewReader(v.file)); err != io.EOF {
		v.t.Fatal(err)
	}
	return len(b), nil
}

func TestWriterPassesOnWholeFrames(t *testing.T) {
	frames, dst := kit.TSVCIS.Random(kit.Rand(1), 3000, 6, 4, 5), &validAfterEachWrite{t: t}
	w := store.NewWriter(dst, melpe.TSVCIS)
	for _, f := range frames {
		w.WriteFrame(store.Frame{Type: store.FrameType(f[0]), Data: f[1:]})
	}
	w.Flush()
	if dst.writes < 3 {
		t.Errorf("only %d writes", dst.writes)
	}
	kit.Same(t, dst.file, kit.TSVCIS.File(frames))
}

func FuzzReader(f *testing.F) {
	for _, k := range kit.Codecs {
		f.Add(kit.Data("golden/v1" + k.Ext))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		r, frames, err := readAll(bytes.NewReader(file))
		if r == nil {
			return
		}
		if fault, ok := errors.AsType[*store.FormatError](err); ok {
			file = file[:fault.Offset]
		}
		kit.Same(t, write(t, r.Codec(), frames), file)
	})
}

type stalled struct{}

func (stalled) Read([]byte) (int, error) { return 0, nil }

func TestASourceThatGivesNothingIsGivenUp(t *testing.T) {
	if _, _, err := readAll(io.MultiReader(strings.NewReader("#!EVRC\n\x05"), stalled{})); err != io.ErrNoProgress {
		t.Error(err)
	}
}

func TestFramesLieAcrossTheEndsOfTheBuffer(t *testing.T) {
	frames := kit.TSVCIS.Random(kit.Rand(1), 5000, 6, 3, 5)
	file := kit.TSVCIS.File(frames)
	r, got, err := readAll(bytes.NewReader(file))
	if err != io.EOF || r.Offset() != int64(len(file)) {
		t.Fatalf("at byte %d of %d: %v", r.Offset(), len(file), err)
	}
	kit.Same(t, kit.TSVCIS.File(got), file)
}

func TestFilesThatWereJoinedAreSaidToBe(t *testing.T) {
	_, frames, err := readAll(strings.NewReader("#!EVRC\n\x05#!EVRC\n\x05"))
	if len(frames) != 1 || !errors.Is(err, store.ErrReservedType) || !strings.Contains(err.Error(), "another file begins here") {
		t.Errorf("%d frames, %v", len(frames), err)
	}
}

// failsOnce refuses its first write only.
type failsOnce struct{ writes int }

func (f *failsOnce) Write(b []byte) (int, error) {
	f.writes++
	if f.writes == 1 {
		return 0, io.ErrClosedPipe
	}
	return len(b), nil
}

// Frames after a hole would be at the wrong time.
func TestAWriterWritesNothingAfterAFailure(t *testing.T) {
	var dst failsOnce
	w := store.NewWriter(&dst, evrc.Codec)
	for _, err := range []error{w.Flush(), w.WriteFrame(store.Frame{Type: store.Erasure}), w.Flush()} {
		if err != io.ErrClosedPipe {
			t.Error(err)
		}
	}
	if dst.writes != 1 {
		t.Errorf("%d writes", dst.writes)
	}
}

func TestAWriterGoesOnAfterAFlush(t *testing.T) {
	var file bytes.Buffer
	w := store.NewWriter(&file, evrc.Codec)
	w.Flush()
	kit.Same(t, file.Bytes(), []byte("#!EVRC\n"))
	w.WriteFrame(store.Frame{Type: evrc.Eighth, Data: []byte("ab")})
	w.Flush()
	kit.Same(t, file.Bytes(), []byte("#!EVRC\n\x01ab"))
}

func TestEveryOctetIsOneTypeOrReserved(t *testing.T) {
	for _, c := range codecs {
		for header := range 256 {
			frameType := c.TypeOf(byte(header))
			if c.Slots(frameType) == 0 {
				continue
			}
			if frameType >= store.MaxTypes || c.Header(frameType) != byte(header) {
				t.Errorf("%s: %#x is type %d, whose octet is %#x", c.Name, header, frameType, c.Header(frameType))
			}
		}
	}
}

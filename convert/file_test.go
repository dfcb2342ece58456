package convert_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/melpe"
)

// The example of vocfile(5).
var manualsFile = kit.Hex("23214d454c50450a 04 66ad3171e3b820 05 01 5505 00 00")

func TestAFileCountsItsFrames(t *testing.T) {
	f := open(t, manualsFile)
	if f.Codec() != melpe.Codec || f.Len() != 5 || f.Duration() != 112500*time.Microsecond {
		t.Errorf("%d frames of %s in %v", f.Len(), f.Codec().Name, f.Duration())
	}
	for frameType, want := range map[store.FrameType]int64{melpe.Rate2400: 1, store.Silence: 2, melpe.Rate600: 0, 255: 0} {
		if got := f.Count(frameType); got != want {
			t.Errorf("%d of type %d, want %d", got, frameType, want)
		}
	}
}

func TestADamagedFileOpensWithTheFramesBeforeTheDamage(t *testing.T) {
	f, err := convert.Open(bytes.NewReader(slices.Concat(manualsFile, []byte("\x04cut"))))
	if f == nil || !errors.Is(err, store.ErrCutFrame) {
		t.Fatal(err)
	}
	var sound bytes.Buffer
	if _, err := convert.Export(&sound, f, convert.LayoutStorage); err != nil {
		t.Fatal(err)
	}
	kit.Same(t, sound.Bytes(), manualsFile)
}

// brokenAtEnd fails where its content ends.
type brokenAtEnd []byte

func (b brokenAtEnd) ReadAt(p []byte, offset int64) (int, error) {
	return copy(p, b[offset:]), io.ErrClosedPipe
}

func TestAFileThatCannotBeReadDoesNotOpen(t *testing.T) {
	if f, err := convert.Open(brokenAtEnd(manualsFile)); f != nil || err != io.ErrClosedPipe {
		t.Error(err)
	}
}

func TestAPartOfABaseLayerIsStillOne(t *testing.T) {
	frames := kit.TSVCIS.Random(kit.Rand(1), 8, 6)
	base, _, err := open(t, kit.TSVCIS.File(frames)).As(melpe.Codec)
	if err != nil {
		t.Fatal(err)
	}
	part, begins, err := base.Cut(40*time.Millisecond, 0)
	if err != nil || begins != 45*time.Millisecond || part.Count(melpe.Rate2400) != 6 {
		t.Fatalf("it begins at %v, %v", begins, err)
	}
	first, _ := part.Frames().Next()
	kit.Same(t, first.Data, frames[2][1:8])
}

func TestRecognise(t *testing.T) {
	for _, c := range []struct {
		name string
		want convert.Layout
	}{
		{"golden/v1.tetra", convert.LayoutStorage},
		{"golden/v1.qcp", convert.LayoutQCP},
		{"speech/speech.evrc.wav", ""},
		{"speech/speech.melp2400", ""},
		{"call.pcap", ""},
	} {
		if got := convert.Recognise(kit.Data(c.name)[:convert.RecogniseSize]); got != c.want {
			t.Errorf("%s is %q, want %q", c.name, got, c.want)
		}
	}
}

func TestLayoutsThatGoOnlyOneWay(t *testing.T) {
	for l, c := range map[convert.Layout]*kit.Codec{convert.LayoutRaw: kit.G729, convert.LayoutTETRA432: kit.TETRA, "unheard of": kit.EVRC} {
		if _, err := convert.Export(io.Discard, open(t, c.File(c.Golden())), l); err == nil {
			t.Errorf("%s is written", l)
		}
	}
	for _, l := range []convert.Layout{convert.LayoutRaw, convert.LayoutSpeech, "unheard of"} {
		if _, _, err := convert.Import(strings.NewReader(""), l, nil); err == nil {
			t.Errorf("%s is read", l)
		}
	}
}

func TestOnlyTheFirstEightCodecsAreStoredUnasked(t *testing.T) {
	var names []string
	for _, c := range convert.DefaultCodecs() {
		names = append(names, c.Name)
	}
	if got := strings.Join(names, " "); got != "EVRC SMV MELPe TSVCIS TETRA EVRC-B EVRC-WB EVRC-NW" {
		t.Error(got)
	}
}

func TestAFormatIsNamedByItsEncodingOrItsCodec(t *testing.T) {
	for _, c := range []struct{ name, want string }{{"evrcb0", "EVRCB0"}, {"evrc-b", "EVRCB"}, {"MELPe", "MELP"}, {"G.729", "G729"}} {
		if got := format(t, c.name, "").Name(); got != c.want {
			t.Errorf("%s is %s, want %s", c.name, got, c.want)
		}
	}
	if _, err := convert.ParseFormat("opus", ""); !errors.Is(err, convert.ErrUnknownEncoding) {
		t.Error(err)
	}
}

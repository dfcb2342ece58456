package overview

import (
	"bytes"
	"encoding/xml"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

var (
	full   = append(kit.Frame{4}, make([]byte, 22)...) // of EVRC
	eighth = kit.Frame{1, 0, 0}
	blank  = kit.Frame{0}
)

// drawn returns an EVRC frame for each character: # is full rate, n eighth rate, . blank and x an erasure.
func drawn(picture string) (frames []kit.Frame) {
	kinds := map[rune]kit.Frame{'#': full, 'n': eighth, '.': blank, 'x': kit.Erasure}
	for _, c := range picture {
		frames = append(frames, kinds[c])
	}
	return frames
}

func readerOf(t *testing.T, file []byte) *store.Reader {
	t.Helper()
	r, err := convert.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestTheCountsAreThoseOfTheFrames(t *testing.T) {
	for seed := range uint64(8) {
		rng := kit.Rand(seed)
		picture := make([]byte, rng.IntN(5*maxBins))
		for i := range picture {
			picture[i] = "##n.xx"[rng.IntN(6)]
		}
		o := read(t, kit.EVRC, drawn(string(picture)))
		if o.Len() != int64(len(picture)) || o.Duration() != time.Duration(len(picture))*20*time.Millisecond {
			t.Fatalf("seed %d: %d frames in %v", seed, o.Len(), o.Duration())
		}
		count := func(c string) int64 { return int64(bytes.Count(picture, []byte(c))) }
		want := bin{speech: count("#"), noise: count("n"), silence: count("."), loss: count("x")}
		if got := sum(o.columns(75)); got != want || len(o.bins) > maxBins {
			t.Fatalf("seed %d: %d bins have %v, want %v", seed, len(o.bins), got, want)
		}
		run := []byte("x")
		for bytes.Contains(picture, append(run, 'x')) {
			run = append(run, 'x')
		}
		length, at := o.LongestLoss()
		if length != time.Duration(len(run))*20*time.Millisecond || at != time.Duration(bytes.Index(picture, run))*20*time.Millisecond {
			t.Fatalf("seed %d: the longest loss is %v at %v", seed, length, at)
		}
	}
}

func TestTheSymbolOfAColumn(t *testing.T) {
	for picture, want := range map[string]string{
		"######": "#",
		"##nn..": "#",
		"#nnn..": ".",
		"#####x": "x",
		"####xx": "x",
		"###xxx": "X",
		"":       "",
	} {
		if got, _ := read(t, kit.EVRC, drawn(picture)).Strip(1); got != want {
			t.Errorf("%q is %q, want %q", picture, got, want)
		}
	}
}

func TestTimingTellsPausesFromLoss(t *testing.T) {
	loss := []convert.Mark{{AtMS: 120, MS: 40}}
	for name, c := range map[string]struct {
		timing        *convert.Timing
		strip, legend string
		pauses        int64
		longest       time.Duration
	}{
		"not known":           {nil, "#XXXX#XX#X", "erasures", 0, 80 * time.Millisecond},
		"known":               {&convert.Timing{Losses: loss}, "#....#XX#.", "lost", 5, 40 * time.Millisecond},
		"known up to a place": {&convert.Timing{Losses: loss, FullAtMS: 160}, "#....#XX#X", "lost", 4, 40 * time.Millisecond},
	} {
		r := readerOf(t, kit.EVRC.File(drawn("#xxxx#xx#x")))
		o, err := Read(r, r.Codec(), c.timing, nil)
		if err != nil {
			t.Fatal(err)
		}
		if strip, legend := o.Strip(80); strip != c.strip || !strings.HasSuffix(legend, c.legend) {
			t.Errorf("%s: %s with %q", name, strip, legend)
		}
		if longest, _ := o.LongestLoss(); longest != c.longest || o.Pauses != c.pauses || o.Frames[store.Erasure] != 7 {
			t.Errorf("%s: %d pauses in %d erasures, and %v lost", name, o.Pauses, o.Frames[store.Erasure], longest)
		}
	}
}

// A frame of MELPe at 1200 bit/s lasts as long as three at 2400.
func TestALongFrameCountsByItsTime(t *testing.T) {
	long, short := kit.Speech("melp1200")[0], kit.Speech("melp2400")[0]
	r := readerOf(t, kit.MELPe.File([]kit.Frame{long, short, long, kit.Erasure}))
	var slots []int64
	o, err := Read(r, r.Codec(), nil, func(slot int64, _ store.Frame) { slots = append(slots, slot) })
	if err != nil || !slices.Equal(slots, []int64{0, 3, 4, 7}) {
		t.Fatal(slots, err)
	}
	if share := o.Share(store.FrameType(long[0])); share != 75 || o.Share(store.Erasure) != 12.5 {
		t.Errorf("the long frames have %v%%, and the erasure %v%%", share, o.Share(store.Erasure))
	}
	if strip, _ := o.Strip(80); strip != "#######X" {
		t.Error(strip)
	}
}

func TestADamagedFileGivesWhatCameBefore(t *testing.T) {
	file := kit.EVRC.File(drawn("#n##"))
	r := readerOf(t, file[:len(file)-1])
	o, err := Read(r, r.Codec(), nil, nil)
	if _, damaged := errors.AsType[*store.FormatError](err); !damaged || o.Len() != 3 {
		t.Errorf("%d frames, %v", o.Len(), err)
	}
}

// The sound has the 72 units above y=72, and the faults the 24 above y=100.
func TestOutlinesStepWhereTheSoundChanges(t *testing.T) {
	want := []string{
		"noise M0 72H0.0V0H750.0V72H1000V72Z", // with the speech that is drawn over it
		"speech M0 72H0.0V0H500.0V72H1000V72Z",
		"loss M0 100H750.0V76H1000V100Z",
	}
	outlines := read(t, kit.EVRC, drawn("##nx")).Outlines()
	var got []string
	for _, outline := range outlines {
		got = append(got, outline.Class+" "+outline.Path)
	}
	if !slices.Equal(got, want) || outlines[0].Layer >= outlines[1].Layer {
		t.Errorf("%+v", outlines)
	}
}

func textsOf(t *testing.T, svg []byte) []string {
	t.Helper()
	var picture struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(svg, &picture); err != nil {
		t.Fatalf("%v in\n%s", err, svg)
	}
	return picture.Texts
}

func TestThePictureSaysWhatItShows(t *testing.T) {
	o := read(t, kit.EVRC, kit.Repeat(full, 50), kit.Repeat(kit.Erasure, 25), kit.Repeat(eighth, 25))
	want := []string{
		"call", "EVRC, 2 s, 100 frames, 25 erasures, longest loss 0.5 s at 1 s", "sound", "faults",
		"0 s", "0.2 s", "0.4 s", "0.6 s", "0.8 s", "1 s", "1.2 s", "1.4 s", "1.6 s", "1.8 s", "2 s",
		"speech 50.0%", "background noise 25.0%", "erasures 25.0%",
	}
	if got := textsOf(t, o.SVG("call")); !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}

func TestALongTitleKeepsItsEnd(t *testing.T) {
	title := textsOf(t, read(t, kit.EVRC).SVG(strings.Repeat("ä", 200)+"/call.evc"))[0]
	if utf8.RuneCountInString(title) > 90 || !strings.HasSuffix(title, "ä/call.evc") {
		t.Error(title)
	}
}

func FuzzAnyFileAndTitleGiveAPicture(f *testing.F) {
	for _, c := range kit.Codecs {
		f.Add(c.File(c.Golden()), "]]><&\x00\uffff")
	}
	f.Fuzz(func(t *testing.T, file []byte, title string) {
		r, err := convert.NewReader(bytes.NewReader(file))
		if err != nil {
			return
		}
		o, _ := Read(r, r.Codec(), nil, nil)
		textsOf(t, o.SVG(title))
		if strip, _ := o.Strip(20); len(strip) != int(min(o.Slots, 20)) {
			t.Errorf("%d slots give %q", o.Slots, strip)
		}
	})
}

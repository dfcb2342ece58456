package convert_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-audio/wav"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "fake-decoder" {
		os.Exit(kit.FakeDecoder(os.Args[2:]))
	}
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	os.Exit(m.Run())
}

// fake returns options that run kit.FakeDecoder, and what it has been fed of a kind.
func fake(t *testing.T, how, kind string) (convert.DecodeOptions, func(kind string) []byte) {
	log := filepath.Join(t.TempDir(), "a log")
	opts := convert.DecodeOptions{Decoder: convert.Decoder{Command: fmt.Sprintf(`'%s' fake-decoder %s '%s' %s {in} {out}`, os.Args[0], how, log, kind)}}
	return opts, func(kind string) []byte {
		fed, _ := os.ReadFile(log + "." + kind)
		return fed
	}
}

func decode(opts convert.DecodeOptions, tracks ...convert.Track) (samples []int16, a *convert.Audio, err error) {
	if a, err = convert.Decode(context.Background(), opts, tracks...); err != nil {
		return nil, nil, err
	}
	defer a.Close()
	pcm, err := io.ReadAll(a)
	return samplesOf(pcm), a, err
}

func samplesOf(pcm []byte) []int16 {
	samples := make([]int16, len(pcm)/2)
	binary.Decode(pcm, binary.LittleEndian, samples)
	return samples
}

func play(t *testing.T, opts convert.DecodeOptions, c *kit.Codec, frames ...[]kit.Frame) []int16 {
	t.Helper()
	samples, _, err := decode(opts, convert.Track{File: open(t, c.File(slices.Concat(frames...)))})
	if err != nil {
		t.Fatal(err)
	}
	slots := 0
	for _, f := range slices.Concat(frames...) {
		slots += c.Slots(f)
	}
	if opts.Start+opts.Duration == 0 && len(samples) != slots*c.Ticks {
		t.Fatalf("%d samples for %d slots", len(samples), slots)
	}
	return samples
}

func TestWhatDecodersAreFed(t *testing.T) {
	rng := kit.Rand(5)
	a, b, c := kit.Speech("melp2400")[50:53], kit.Speech("melp1200")[20:23], kit.MELPe.Random(rng, 2, 2)
	blocks, augmented := kit.Speech("tetra137")[:2], kit.TSVCIS.Random(rng, 1, 6)
	stolen := append(kit.Frame{4, 0x88}, blocks[0][2:]...)
	lost, quiet, noise := []kit.Frame{kit.Erasure}, []kit.Frame{nil}, []kit.Frame{{1, 0x55, 0x05}}
	octets := func(frames []kit.Frame) []byte { return kit.Plain(frames, 0, 0) }
	times := func(n int, hex string) []byte { return kit.Hex("%s", strings.Repeat(hex, n)) }
	for _, c := range []struct {
		name, kind string
		codec      *kit.Codec
		frames     [][]kit.Frame
		fed        map[string][]byte
	}{
		{"EVRC", "3gpp2", kit.EVRC, [][]kit.Frame{kit.Speech("evc"), lost}, map[string][]byte{"3gpp2": slices.Concat(kit.Data("speech/speech.3gpp2"), []byte{14}, make([]byte, 23))}},
		{"EVRC-WB", "wide", kit.EVRCWB, [][]kit.Frame{{{1, 1, 2}}}, map[string][]byte{"wide": append([]byte{1, 0, 2, 1}, make([]byte, 20)...)}},
		{"TETRA", "etsi", kit.TETRA, [][]kit.Frame{blocks, {stolen}, lost, quiet},
			map[string][]byte{"etsi": slices.Concat(etsi(0, blocks[0]), etsi(0, blocks[1]), etsi(1, blocks[0]), etsi(1, nil), etsi(1, nil))}},
		{"MELPe 2400", "2400", kit.MELPe, [][]kit.Frame{a, lost, quiet, noise, quiet, quiet, a},
			map[string][]byte{"2400": slices.Concat(octets(a), times(2, erasure2400), times(3, "20014605450002"), octets(a))}},
		{"MELPe 1200, gaps of any length", "1200", kit.MELPe, [][]kit.Frame{b, lost, b, kit.Repeat(kit.Erasure, 4), b, noise},
			map[string][]byte{"1200": slices.Concat(octets(b), times(1, erasure1200), octets(b), times(2, erasure1200), octets(b), times(1, erasure1200))}},
		{"MELPe 600 repeats", "600", kit.MELPe, [][]kit.Frame{c, kit.Repeat(kit.Erasure, 4)}, map[string][]byte{"600": append(octets(c), c[1][1:]...)}},
		{"one process for each rate", "{rate}", kit.MELPe, [][]kit.Frame{a, b, c, b, noise, a},
			map[string][]byte{"2400": slices.Concat(octets(a), times(1, "20014605450002"), octets(a)), "1200": append(octets(b), octets(b)...), "600": octets(c)}},
		{"TSVCIS base layer", "2400", kit.TSVCIS, [][]kit.Frame{augmented}, map[string][]byte{"2400": augmented[0][1:8]}},
	} {
		for _, files := range []bool{false, true} {
			t.Run(fmt.Sprint(c.name, " files=", files), func(t *testing.T) {
				opts, fed := fake(t, "well", c.kind)
				opts.UseFiles = files
				samples, at := play(t, opts, c.codec, c.frames...), 0
				for kind, want := range c.fed {
					kit.Same(t, fed(kind), want)
				}
				for _, f := range slices.Concat(c.frames...) { // speech is heard where it belongs
					end := at + c.codec.Slots(f)*c.codec.Ticks
					if c.codec == kit.MELPe && len(f) > 3 && (samples[at] != 1000+int16(f[1]) || samples[end-1] != samples[at]) {
						t.Fatalf("frame %x plays as %d to %d", f, samples[at], samples[end-1])
					}
					at = end
				}
			})
		}
	}
}

func TestGapsFadeToSilence(t *testing.T) {
	speech, gap := kit.Speech("evc")[30:31], make([]kit.Frame, 100)
	for name, c := range map[string]struct {
		before      []kit.Frame
		loud, quiet int // samples into the gap
	}{"after speech": {speech, 799, 1600}, "after noise": {[]kit.Frame{{1, 7, 7}}, 7199, 8000}} {
		opts, fed := fake(t, "well", "3gpp2")
		samples := play(t, opts, kit.EVRC, gap, c.before, gap, speech)
		lead, heard := samples[:16000], samples[16160:32160]
		fading := slices.IsSortedFunc(heard, func(a, b int16) int { return int(b - a) })
		if slices.Max(lead) != 0 || heard[c.loud] != 1014 || !fading || heard[c.quiet-1] > 2 || heard[c.quiet] != 0 || samples[32160] != 1004 {
			t.Errorf("%s: %d, then %d", name, heard[c.loud], heard[c.quiet])
		}
		if n := len(fed("3gpp2")) / 24; n != 2+c.quiet/160 {
			t.Errorf("%s: %d frames were decoded", name, n)
		}
	}
}

func TestNoDeadlockWhenDecodersHoard(t *testing.T) {
	frames := kit.MELPe.Random(kit.Rand(1), 24000, 3, 4) // more than the pipes hold
	opts, _ := fake(t, "hoard", "{rate}")
	play(t, opts, kit.MELPe, frames)
}

func TestPartOfARecording(t *testing.T) {
	frames := kit.Pause(kit.MELPe.Random(kit.Rand(1), 2000, 3), 1000, 4)
	opts, _ := fake(t, "well", "1200")
	whole := play(t, opts, kit.MELPe, frames)
	for _, part := range [][2]time.Duration{{67510e6, 33e6}, {67400e6, 1e9}, {10e6, 5e6}, {134e9, 9e9}} {
		opts, fed := fake(t, "well", "1200")
		opts.Start, opts.Duration = part[0], part[1]
		from := int(part[0] / 125e3)
		if got := play(t, opts, kit.MELPe, frames); !slices.Equal(got, whole[from:min(from+int(part[1]/125e3), len(whole))]) || len(fed("1200")) > 11*35 {
			t.Errorf("%v: %d samples from %d bytes", part, len(got), len(fed("1200")))
		}
	}
	opts.Start = time.Hour
	if _, _, err := decode(opts, convert.Track{File: open(t, kit.MELPe.File(frames))}); err == nil {
		t.Error("a start after the end is no error")
	}
}

func TestTwoTracks(t *testing.T) {
	left, _ := fake(t, "well", "3gpp2")
	right, _ := fake(t, "well", "2400")
	evrc, melp := open(t, kit.EVRC.File([]kit.Frame{{1, 0, 0}})), open(t, kit.MELPe.File([]kit.Frame{kit.Hex("04 09000000000000")}))
	opts := convert.DecodeOptions{ByCodec: map[*store.Codec]convert.Decoder{evrc.Codec(): left.Decoder, melp.Codec(): right.Decoder}}
	got, _, err := decode(opts, convert.Track{File: evrc}, convert.Track{File: melp, Offset: 10 * time.Millisecond})
	if want := slices.Concat(slices.Repeat([]int16{1001, 0}, 80), slices.Repeat([]int16{1001, 1009}, 80), slices.Repeat([]int16{0, 1009}, 100)); err != nil || !slices.Equal(got, want) {
		t.Errorf("%v, %v", got, err)
	}
}

func TestDecodersThatFail(t *testing.T) {
	f := open(t, kit.TETRA.File(kit.Speech("tetra137")))
	for how, want := range map[string]string{"die": "returned 720 of 88560", "short": "returned 88191 of", "endless": "more than", "hang": "hangs", "linger": "hangs"} {
		for _, files := range []bool{false, true} {
			t.Run(fmt.Sprint(how, " files=", files), func(t *testing.T) {
				opts, _ := fake(t, how, "etsi")
				temp := t.TempDir()
				t.Setenv("TMPDIR", temp)
				opts.UseFiles = files
				if want == "hangs" {
					opts.Timeout = time.Second
				}
				_, _, err := decode(opts, convert.Track{File: f})
				if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "last words") {
					t.Errorf("got %v", err)
				}
				if left, _ := os.ReadDir(temp); len(left) > 0 {
					t.Errorf("left %v", left)
				}
			})
		}
	}
}

func TestDecoderThatSeeksNeedsFiles(t *testing.T) {
	opts, _ := fake(t, "seek", "3gpp2")
	opts.UseFiles = true
	play(t, opts, kit.SMV, kit.Speech("evb"))
}

func TestChoiceOfDecoder(t *testing.T) {
	bin := t.TempDir()
	t.Setenv("PATH", bin)
	chosen := func(opts convert.DecodeOptions, encoding string) string {
		var words []string
		for _, c := range opts.Choose(format(t, encoding, "").Codec()) {
			program, _, _ := strings.Cut(c.Command, " ")
			words = append(words, fmt.Sprintf("%s=%s/%s", c.Name(), program, c.Input))
		}
		return strings.Join(words, " ")
	}
	own := convert.DecodeOptions{ByCodec: map[*store.Codec]convert.Decoder{format(t, "TSVCIS", "").Codec(): {Command: "vdr"}}}
	for _, c := range []struct {
		install  string
		opts     convert.DecodeOptions
		encoding string
		want     string
	}{
		{"ffmpeg", convert.DecodeOptions{}, "EVRC", "EVRC=ffmpeg/qcp"},
		{"EvrcFix", convert.DecodeOptions{}, "EVRC", "EVRC=EvrcFix/3gpp2"},
		{"sc1200", convert.DecodeOptions{}, "MELP", "MELPe 2400=sc1200/melpe MELPe 1200=sc1200/melpe MELPe 600=/melpe"},
		{"sc24dec", convert.DecodeOptions{}, "TSVCIS", "MELPe 2400=sc24dec/melpe MELPe 1200=sc1200/melpe MELPe 600=/melpe"},
		{"EvrcB_fx", convert.DecodeOptions{}, "EVRCB", "EVRC-B=EvrcB_fx/3gpp2"},
		{"sdecoder", convert.DecodeOptions{Decoder: convert.Decoder{Command: "mine"}}, "TETRA", "TETRA=mine/etsi"},
		{"vdr", own, "TSVCIS", "TSVCIS=vdr/storage"},
	} {
		os.WriteFile(filepath.Join(bin, c.install), nil, 0o777)
		if got := chosen(c.opts, c.encoding); got != c.want {
			t.Errorf("with %s: %s, want %s", c.install, got, c.want)
		}
	}
	if _, _, err := decode(convert.DecodeOptions{}, convert.Track{File: open(t, kit.SMV.File(kit.Speech("evb")))}); !errors.Is(err, convert.ErrNoDecoder) {
		t.Errorf("SMV: %v", err)
	}
}

// onlyFFmpeg hides a reference decoder that would be chosen before it.
func onlyFFmpeg(t testing.TB) {
	kit.Need(t, "ffmpeg")
	path, _ := exec.LookPath("ffmpeg")
	t.Setenv("PATH", filepath.Dir(path))
}

func TestFFmpegKeepsTimeAndSoundsLikeTheReference(t *testing.T) {
	onlyFFmpeg(t)
	frames := kit.Speech("evc")
	frames[40], frames[41], frames[300] = kit.Erasure, kit.Erasure, kit.Frame{0}
	got := play(t, convert.DecodeOptions{}, kit.EVRC, frames)
	var signal, noise float64
	for i, want := range samplesOf(kit.Data("speech/speech.evrc.wav")[44:]) {
		if i > 160*380 { // after the losses, where any slip would show
			signal, noise = signal+math.Pow(float64(want), 2), noise+math.Pow(float64(want)-float64(got[i]), 2)
		}
	}
	if snr := 10 * math.Log10(signal/noise); snr < 12 {
		t.Errorf("%.1f dB from the reference decoder", snr)
	}
	play(t, convert.DecodeOptions{}, kit.EVRC, kit.EVRC.Random(kit.Rand(1), 500, 0, 1, 3, 4, 5)) // any bits keep time
}

func TestWAV(t *testing.T) {
	for _, n := range []int{0, 1, 1024} {
		audio := func() *convert.Audio {
			opts, _ := fake(t, "well", "3gpp2")
			a, err := convert.Decode(context.Background(), opts, convert.Track{File: open(t, kit.EVRC.File(kit.Repeat(kit.Frame{1, 0, 0}, n)))})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { a.Close() })
			return a
		}
		file, _ := os.Create(filepath.Join(t.TempDir(), "a.wav"))
		defer file.Close()
		var streamed bytes.Buffer
		if err := errors.Join(convert.WriteWAV(file, audio()), convert.StreamWAV(&streamed, audio())); err != nil {
			t.Fatal(err)
		}
		written, _ := os.ReadFile(file.Name())
		kit.Same(t, streamed.Bytes(), written)
		d := wav.NewDecoder(bytes.NewReader(written))
		d.ReadInfo()
		if d.SampleRate != 8000 || d.NumChans != 1 || d.BitDepth != 16 || len(written) != 44+320*n {
			t.Errorf("%d frames: %d bytes, %v", n, len(written), d)
		}
	}
}

func TestWAVOver4GiBIsRefusedBeforeDecoding(t *testing.T) {
	a, err := convert.Decode(context.Background(), convert.DecodeOptions{}, convert.Track{File: open(t, kit.EVRC.File(nil)), Offset: 75 * time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	if err := convert.WriteWAV(nil, a); !errors.Is(err, convert.ErrTooLong) {
		t.Error(err)
	}
}

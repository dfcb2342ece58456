package decoder

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert/internal/layout"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/evrc"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "fake-decoder" {
		os.Exit(kit.FakeDecoder(os.Args[2:]))
	}
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	os.Exit(m.Run())
}

// fake returns a command that runs kit.FakeDecoder, which makes samples of 1000 plus the rate of each frame.
func fake(how string, paths ...string) Command {
	return Command{Words: append([]string{os.Args[0], "fake-decoder", how, "none", "3gpp2"}, paths...), Timeout: time.Minute}
}

func decoded(t *testing.T, c Command, frames []kit.Frame) *Track {
	t.Helper()
	track := NewTrack(recordingOf(evrc.Codec, kit.EVRC.File(frames)), layout.ThreeGPP2, 0, 160*int64(len(frames)), nil)
	samples, _, err := track.Samples()
	if err != nil {
		t.Fatal(err)
	}
	track.Use(c, samples[0])
	return track
}

func level(sample int16, slots int) []int16 { return slices.Repeat([]int16{sample}, 160*slots) }

var fiveFrames = kit.EVRC.Random(kit.Rand(1), 5, 4)

func TestPipesAndFilesGiveTheSameSamplesAndLeaveNothing(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	frames := []kit.Frame{fiveFrames[0], {1, 0, 0}}
	for _, c := range []Command{fake("well"), fake("well", "{in}", "{out}")} {
		for _, c.UseFiles = range []bool{false, true} {
			got, err := play(t.Context(), decoded(t, c, frames), 320)
			if err != nil || !slices.Equal(got, append(level(1004, 1), level(1001, 1)...)) {
				t.Errorf("%+v: the levels %v, %v", c, slices.Compact(got), err)
			}
		}
	}
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestAGapIsConcealedFor200MillisecondsAndFadesInThe100Last(t *testing.T) {
	got, err := play(t.Context(), decoded(t, fake("well"), kit.Pause(fiveFrames[:2], 1, 20)), 22*160)
	if err != nil {
		t.Fatal(err)
	}
	const concealed = 1014 // of an erasure
	for at, want := range map[int]int16{0: concealed, 800: concealed, 1200: concealed / 2, 1600: 0, 3199: 0, 3200: 1004} {
		if got[160+at] != want {
			t.Errorf("%d samples into the gap: %d, want %d", at, got[160+at], want)
		}
	}
}

func TestADecoderMustReturnExactlyItsSamples(t *testing.T) {
	for _, c := range []struct{ how, want string }{
		{"die", "returned 480 of 800 samples"},
		{"short", "returned 795 of 800 samples"},
		{"endless", "returned more than the 800 samples"},
	} {
		_, err := play(t.Context(), decoded(t, fake(c.how), fiveFrames), 800)
		if !errors.Is(err, ErrFailed) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.how, err)
		}
	}
}

func TestADecoderThatDoesNothingIsStopped(t *testing.T) {
	c := fake("hang")
	c.Timeout = time.Millisecond
	if _, err := play(t.Context(), decoded(t, c, fiveFrames), 800); !errors.Is(err, ErrHung) {
		t.Error(err)
	}
}

func TestCancellingIsNoFaultOfTheDecoder(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	track := decoded(t, fake("hang"), fiveFrames)
	defer track.Stop()
	if err := track.Start(ctx); err != nil {
		t.Fatal(err)
	}
	cancel()
	if err := track.Read(make([]byte, 2)); err != context.Canceled {
		t.Error(err)
	}
}

func TestOnlyADecoderThatCannotRunIsAStartError(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a pipe does not refuse to seek there")
	}
	mayLack := func(c Command) Command {
		c.MayLack = true
		return c
	}
	for _, c := range []struct {
		name      string
		command   Command
		cannotRun bool
	}{
		{"it is not there", Command{Words: []string{filepath.Join(t.TempDir(), "absent")}}, true},
		{"it returns nothing", fake("seek"), false},
		{"it returns nothing, and may lack the codec", mayLack(fake("seek")), true},
		{"it may lack the codec, but has begun", mayLack(fake("die")), false},
	} {
		_, err := play(t.Context(), decoded(t, c.command, fiveFrames), 800)
		if _, cannotRun := errors.AsType[*StartError](err); err == nil || cannotRun != c.cannotRun {
			t.Errorf("%s: %#v", c.name, err)
		}
	}
}

package convert_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

// steady returns a file of PCMU with one code in so many slots of 10 ms.
func steady(t *testing.T, code byte, slots int) *convert.File {
	return open(t, kit.PCMU.File(inSlots(bytes.Repeat([]byte{code}, 80*slots))))
}

func level(sample int16, count int) []int16 { return slices.Repeat([]int16{sample}, count) }

func TestWhatIsMutedIsSilentToTheSample(t *testing.T) {
	f := steady(t, softCode, 300).Muted([]convert.Mark{{AtMS: 1000, MS: 1500}, {AtMS: 2990, MS: 500}})
	opts := convert.DecodeOptions{Start: 600 * time.Millisecond}
	got, _, err := decode(opts, convert.Track{File: f, Offset: 100 * time.Millisecond})
	want := slices.Concat(level(soft, 4000), level(0, 12000), level(soft, 3920), level(0, 80))
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%d samples, with the levels %v; %v", len(got), slices.Compact(got), err)
	}
}

func TestTracksInOneChannelAddUpWithoutWrapping(t *testing.T) {
	got, audio, err := decode(convert.DecodeOptions{},
		convert.Track{File: steady(t, loudCode, 3)},
		convert.Track{File: steady(t, softCode, 2), Mixed: true},
		convert.Track{File: steady(t, loudCode, 1), Mixed: true})
	want := slices.Concat(level(math.MaxInt16, 80), level(loud+soft, 80), level(loud, 80))
	if err != nil || audio.Channels != 1 || !slices.Equal(got, want) {
		t.Errorf("the levels %v; %v", slices.Compact(got), err)
	}
}

func TestDecodingRefusesWhatMakesNoSense(t *testing.T) {
	if _, _, err := decode(convert.DecodeOptions{}); err == nil {
		t.Error("no track is needed")
	}
	for _, opts := range []convert.DecodeOptions{{Start: -1}, {Duration: -1}, {Start: 10 * time.Millisecond}} {
		if _, _, err := decode(opts, convert.Track{File: steady(t, softCode, 1)}); err == nil {
			t.Errorf("%v from %v is decoded", opts.Duration, opts.Start)
		}
	}
}

func TestAudioThatIsCancelledOrClosedDoesNotEndWell(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	audio, err := convert.Decode(ctx, convert.DecodeOptions{}, convert.Track{File: steady(t, softCode, 1)})
	cancel()
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := convert.StreamWAV(&out, audio); !errors.Is(err, context.Canceled) || out.Len() > 0 {
		t.Errorf("%d bytes were written, %v", out.Len(), err)
	}
	audio.Close()
	if _, err := io.ReadAll(audio); err == nil {
		t.Error("it is read after Close")
	}
}

func TestTheHeaderOfAStereoWAV(t *testing.T) {
	left, right := convert.Track{File: steady(t, softCode, 1)}, convert.Track{File: steady(t, loudCode, 1)}
	audio, err := convert.Decode(t.Context(), convert.DecodeOptions{}, left, right)
	if err != nil {
		t.Fatal(err)
	}
	defer audio.Close()
	var out bytes.Buffer
	if err := convert.StreamWAV(&out, audio); err != nil {
		t.Fatal(err)
	}
	var le kit.Container
	kit.Same(t, out.Bytes(), slices.Concat(
		le.Words([]byte("RIFF"), 36+320),
		le.Words([]byte("WAVEfmt "), 16), le.Halves(1, 2), le.Words(nil, 8000, 32000), le.Halves(4, 16),
		le.Words([]byte("data"), 320), bytes.Repeat(le.Halves(soft, loud), 80),
	))
}

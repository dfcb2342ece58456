package convert_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The codes of G.711 table 2, and their values in 16 bits.
const (
	softCode, soft = 0xe7, 260
	loudCode, loud = 0x80, 32124
)

type mixed struct {
	code         byte
	from, length time.Duration
}

// mixOf returns the samples of steady levels, and the most parts that were open at once.
func mixOf(t *testing.T, rate int, length time.Duration, parts []mixed) (samples []int16, mostOpen int) {
	open := 0
	audio := convert.DecodeMix(t.Context(), convert.DecodeOptions{}, convert.Mix{SampleRate: rate, Length: length, Next: func() (*convert.Part, error) {
		if len(parts) == 0 {
			return nil, nil
		}
		p := parts[0]
		parts = parts[1:]
		frame := append(kit.Frame{4}, bytes.Repeat([]byte{p.code}, 80)...)
		f, err := convert.Open(bytes.NewReader(kit.PCMU.File(kit.Repeat(frame, int(p.length/(10*time.Millisecond))))))
		open++
		mostOpen = max(mostOpen, open)
		return &convert.Part{Tracks: []convert.Track{{File: f, Offset: p.from}}, Done: func() { open-- }}, err
	}})
	pcm, err := io.ReadAll(audio)
	audio.Close()
	if err != nil || open != 0 {
		t.Fatal(err, open)
	}
	samples = make([]int16, len(pcm)/2)
	binary.Decode(pcm, binary.LittleEndian, samples)
	return samples, mostOpen
}

func TestAMixHasEachPartAtItsTime(t *testing.T) {
	const s = time.Second
	parts := []mixed{{softCode, -3 * s, s}, {softCode, -s, 2 * s}, {softCode, s / 2, 3 * s}, {softCode, 5 * s, 9 * s}, {softCode, 7 * s, s}}
	want := slices.Concat(slices.Repeat([]int16{soft}, 4000), slices.Repeat([]int16{2 * soft}, 4000), slices.Repeat([]int16{soft}, 20000),
		make([]int16, 12000), slices.Repeat([]int16{soft}, 8000))
	if got, _ := mixOf(t, 8000, 6*s, parts); !slices.Equal(got, want) {
		t.Errorf("%d samples, with the levels %v", len(got), slices.Compact(got))
	}
	doubled, _ := mixOf(t, 16000, 6*s, parts)
	if len(doubled) != 96000 || doubled[12000] != 2*soft || doubled[60000] != 0 || doubled[90000] != soft {
		t.Errorf("%d samples at 16 kHz", len(doubled))
	}
}

func TestAMixIsTurnedDownAndNotClipped(t *testing.T) {
	parts := []mixed{{softCode, 0, 5 * time.Second}}
	for range 3 {
		parts = append(parts, mixed{loudCode, 1500 * time.Millisecond, time.Second})
	}
	got, _ := mixOf(t, 8000, 5*time.Second, parts)
	if top := slices.Max(got); top > loud || top < 30000 || slices.Min(got) < 0 {
		t.Errorf("the samples go from %d to %d", slices.Min(got), top)
	}
	if got[8000] != soft || got[20001] >= soft/2 || got[32000] != soft {
		t.Errorf("before, just after and long after: %d, %d and %d", got[8000], got[20001], got[32000])
	}
}

func TestAMixKeepsOnlyThePartsThatAreNear(t *testing.T) {
	var parts []mixed
	for n := range time.Duration(200) {
		parts = append(parts, mixed{softCode, 5 * n * time.Second, time.Second})
	}
	if _, mostOpen := mixOf(t, 8000, 1000*time.Second, parts); mostOpen > 6 {
		t.Error(mostOpen, "parts were open")
	}
}

func TestAMixWithoutARateFailsWhenItIsRead(t *testing.T) {
	for _, m := range []convert.Mix{{Length: time.Second}, {SampleRate: 8000, Length: -time.Second}} {
		sound := convert.DecodeMix(t.Context(), convert.DecodeOptions{}, m)
		if err := convert.StreamWAV(io.Discard, sound); err == nil {
			t.Errorf("%+v gives sound", m)
		}
		sound.Close()
	}
}

package decoder

import (
	"bytes"
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"testing"

	"github.com/vocfile/vocfile/convert/internal/layout"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/g711"
	"github.com/vocfile/vocfile/store/melpe"
)

func recordingOf(c *store.Codec, file []byte) layout.Recording {
	r := layout.Recording{Codec: c, Frames: func() store.FrameReader {
		frames, _ := store.NewReader(bytes.NewReader(file), c)
		return frames
	}}
	layout.EachFrame(r.Frames(), func(f store.Frame) error {
		r.Counts[f.Type]++
		return nil
	})
	return r
}

type playable interface {
	Start(context.Context) error
	Read(pcm []byte) error
	Finish() error
	Stop()
}

// play reads so many samples, in pieces that are no multiple of any frame.
func play(ctx context.Context, track playable, count int) ([]int16, error) {
	defer track.Stop()
	if err := track.Start(ctx); err != nil {
		return nil, err
	}
	pcm := bytes.Repeat([]byte{0xaa}, 2*count) // silence must be written too
	for piece := range slices.Chunk(pcm, 2*37) {
		if err := track.Read(piece); err != nil {
			return nil, err
		}
	}
	samples := make([]int16, count)
	binary.Decode(pcm, binary.LittleEndian, samples)
	return samples, track.Finish()
}

// expanding returns a track in which each sample is 100 times its octet.
func expanding(frames []kit.Frame, from, to int64) *Track {
	track := NewTrack(recordingOf(g711.PCMU, kit.PCMU.File(frames)), layout.Raw, from, to, nil)
	track.Expand = func(octet byte) int16 { return 100 * int16(octet) }
	return track
}

func TestAnyPartOfATrackHasItsOwnSamples(t *testing.T) {
	frames := kit.Pause(kit.PCMU.Random(kit.Rand(1), 4, 4), 2, 1)
	const margin = 200 // of silence, on each side
	whole := make([]int16, margin+5*80+margin)
	for slot, f := range frames {
		for i := 1; i < len(f); i++ {
			whole[margin+80*slot+i-1] = 100 * int16(f[i])
		}
	}
	for from := 0; from < len(whole); from += 53 {
		for to := from + 1; to <= len(whole); to += 71 {
			got, err := play(t.Context(), expanding(frames, int64(from-margin), int64(to-margin)), to-from)
			if err != nil || !slices.Equal(got, whole[from:to]) {
				t.Fatalf("from %d to %d: %v, %v", from-margin, to-margin, got, err)
			}
		}
	}
}

func TestADoublerKeepsEverySampleAndFillsInBetween(t *testing.T) {
	ramp := make([]byte, 240)
	for i := range ramp {
		ramp[i] = byte(i)
	}
	var frames []kit.Frame
	for slot := range slices.Chunk(ramp, 80) {
		frames = append(frames, append(kit.Frame{4}, slot...))
	}
	for _, from := range []int{100, 101} {
		d, _ := NewDoubler(int64(from), 400, func(from, to int64) (*Track, error) { return expanding(frames, from, to), nil })
		got, err := play(t.Context(), d, 400-from)
		if err != nil {
			t.Fatal(err)
		}
		for i, sample := range got {
			off := int(sample) - 50*(from+i)
			isOwn := (from+i)%2 == 0
			if isOwn && off != 0 || max(off, -off) > 5 {
				t.Fatalf("from %d, sample %d is %d", from, from+i, sample)
			}
		}
	}
}

func TestEachRateOfMELPeHasItsOwnSamples(t *testing.T) {
	frames := slices.Concat(kit.Speech("melp2400")[:3], kit.Speech("melp1200")[:2], []kit.Frame{{1, 0x55, 5}})
	recording := recordingOf(melpe.Codec, kit.MELPe.File(frames))
	samples, notes, err := NewTrack(recording, layout.MELPe, 0, 1<<20, nil).Samples()
	if want := map[int]int64{2400: 4 * 180, 1200: 2 * 540}; err != nil || notes != nil || !maps.Equal(samples, want) {
		t.Errorf("%v, want %v; %q, %v", samples, want, notes, err)
	}
}

func TestARecordingThatHasShrunkIsAnError(t *testing.T) {
	frames := kit.PCMU.Random(kit.Rand(1), 4, 4)
	track := expanding(frames, 0, 320)
	track.file.Frames = recordingOf(g711.PCMU, kit.PCMU.File(frames[:2])).Frames
	if _, err := play(t.Context(), track, 320); err == nil {
		t.Error("the frames that are gone are played")
	}
}

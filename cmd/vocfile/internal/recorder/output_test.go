package recorder

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/melpe"
)

// slot is how long a slot of MELPe lasts. Each of the frames takes three.
const slot = 22500 * time.Microsecond

var epoch = time.Unix(0, int64(kit.Epoch)).UTC()

func newRecording(ssrc pcap2store.SSRC) *pcap2store.Recording {
	return &pcap2store.Recording{Codec: melpe.Codec, Stream: pcap2store.Stream{Src: kit.A, Dst: kit.B, SSRC: ssrc, Start: epoch, End: epoch}}
}

// record stores all of a recording, and closes the Recorder.
func (r *rig) record(t *testing.T, rec *pcap2store.Recording, frames []kit.Frame) {
	t.Helper()
	out, _ := r.Create(rec)
	write(out, frames)
	out.Close()
	if faults, err := r.Close(); faults != 0 || err != nil {
		t.Fatalf("%d faults, %v: %q", faults, err, r.faults)
	}
}

func TestAFinishedFileIsDescribedAsItIsOnTheDisk(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	rec := newRecording(1)
	rec.Stream.Lost = 2
	sent := slices.Concat(frames[:10], kit.Repeat(kit.Erasure, 6), frames[12:20])
	r.record(t, rec, sent)
	file := kit.MELPe.File(sent)
	kit.Same(t, contents(dir, "*.melp")[0], file)
	done := r.finished[0]
	if done.SHA256 != fmt.Sprintf("%x", sha256.Sum256(file)) || done.Size != int64(len(file)) {
		t.Errorf("%d bytes with the sum %s", done.Size, done.SHA256)
	}
	if done.Frames != 24 || done.Erasures != 6 || !done.End.Equal(epoch.Add(60*slot)) {
		t.Errorf("%d frames, %d erasures, until %v", done.Frames, done.Erasures, done.End)
	}
	if done.Part != 0 || done.Partial || done.Problem != "" {
		t.Errorf("it is not said to be whole: %+v", done)
	}
	got := r.Health()
	if want := (Health{Files: 1, Bytes: done.Size, LostPackets: 2, LastWrite: got.LastWrite}); got != want || got.LastWrite.IsZero() {
		t.Errorf("%+v, want %+v", got, want)
	}
	verdict, err := calls.Verify(t.Context(), dir, func(f calls.Finding) { t.Errorf("%+v", f) })
	if err != nil || verdict.Sound != 1 {
		t.Errorf("%+v, %v", verdict, err)
	}
}

func TestOnlyWholeFramesAreCountedInEveryCodec(t *testing.T) {
	for _, c := range kit.Codecs {
		golden := c.Golden()
		data := c.File(golden)
		reader, err := convert.NewReader(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		for whole := range golden {
			size := len(c.File(golden[:whole]))
			lacksOneByte := len(c.File(golden[:whole+1])) - 1
			f := file{codec: reader.Codec()}
			if got := f.count(data[:lacksOneByte]); got != size || f.written.frames != int64(whole) {
				t.Fatalf("%s: %d frames in %d bytes, want %d in %d", c.Ext, f.written.frames, got, whole, size)
			}
		}
		if got := (&file{codec: reader.Codec()}).count(data[:3]); got != 0 {
			t.Errorf("%s: %d bytes of the magic count", c.Ext, got)
		}
	}
}

func TestOneFileTakesTheFirstRecordingInItsCodec(t *testing.T) {
	var stream bytes.Buffer
	var ignored []pcap2store.SSRC
	r := newRig(Config{Path: "-", Stream: &stream, Codec: melpe.Codec, OnIgnored: func(rec *pcap2store.Recording) {
		ignored = append(ignored, rec.Stream.SSRC)
	}})
	inOtherCodec := newRecording(1)
	inOtherCodec.Codec = evrc.Codec
	for _, rec := range []*pcap2store.Recording{inOtherCodec, newRecording(2), newRecording(3)} {
		if out, _ := r.Create(rec); out != nil {
			write(out, frames[:5])
			out.Close()
		}
	}
	if _, err := r.Close(); err != nil || !slices.Equal(ignored, []pcap2store.SSRC{1, 3}) {
		t.Errorf("%v are ignored; %v", ignored, err)
	}
	kit.Same(t, stream.Bytes(), kit.MELPe.File(frames[:5]))
}

func TestAFileThatExistsIsReplacedOnlyOnRequest(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "call.melp")
	earlier := kit.MELPe.File(frames[50:])
	os.WriteFile(path, earlier, 0o666)

	r := newRig(Config{Path: path})
	out := r.begin()
	write(out, frames[:5])
	out.Close()
	if _, err := r.Close(); !errors.Is(err, fs.ErrExist) || !errors.Is(err, ErrFramesLost) {
		t.Error(err)
	}
	kit.Same(t, contents(dir, "*")[0], earlier)

	newRig(Config{Path: path, Overwrite: true}).record(t, newRecording(1), frames[:5])
	kit.Same(t, contents(dir, "*")[0], kit.MELPe.File(frames[:5]))
}

func TestARecordingWithoutFramesLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	r.record(t, newRecording(1), nil)
	if r.finished != nil || contents(dir, "2*") != nil {
		t.Errorf("%+v", r.finished)
	}
}

func TestTwoRecordingsWithOneNameAreBothKept(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	first, _ := r.Create(newRecording(1))
	write(first, frames[:5])
	first.Close()
	r.record(t, newRecording(1), frames[5:9])
	kit.Same(t, slices.Concat(contents(dir, "*.melp")...), append(kit.MELPe.File(frames[:5]), kit.MELPe.File(frames[5:9])...))
}

func TestTimesOfDayFollowTheClockWhenItIsSet(t *testing.T) {
	r := newRig(Config{Dir: t.TempDir(), Skew: func() time.Duration { return time.Hour }})
	rec := newRecording(1)
	rec.Stream.CallID = "1"
	rec.Stream.CallStart = epoch.Add(-time.Second)
	r.record(t, rec, frames[:5])
	if done := r.finished[0]; !done.Start.Equal(epoch.Add(time.Hour)) || done.Start.Sub(done.CallStart) != time.Second {
		t.Errorf("it starts at %v, and its call at %v", done.Start, done.CallStart)
	}
}

// Each part has 40 frames, which last 2.7 s.
func TestAPartHasItsOwnKeysAndLosses(t *testing.T) {
	r := newRig(Config{Dir: t.TempDir(), Rotate: 120 * slot})
	rec := newRecording(1)
	rec.Stream.DTMF = []pcap2store.KeyPress{{Digit: "1", AtMS: 100}, {Digit: "2", AtMS: 2700}, {Digit: "3", AtMS: 9000}}
	rec.Timing.AddLoss(3*time.Second, 3*slot)
	r.record(t, rec, frames[:80])
	if len(r.finished) != 2 {
		t.Fatalf("%+v", r.finished)
	}
	for i, want := range []struct {
		keys   []pcap2store.KeyPress
		losses []convert.Mark
	}{
		{[]pcap2store.KeyPress{{Digit: "1", AtMS: 100}}, nil},
		{[]pcap2store.KeyPress{{Digit: "2"}, {Digit: "3", AtMS: 6300}}, []convert.Mark{{AtMS: 300, MS: 67.5}}},
	} {
		part := r.finished[i]
		if part.Part != i+1 || !slices.Equal(part.DTMF, want.keys) || !slices.Equal(part.Timing.Losses, want.losses) {
			t.Errorf("part %d has the keys %v and the losses %v", part.Part, part.DTMF, part.Timing.Losses)
		}
	}
}

func TestAPartBeginsByTheClockAfterAStall(t *testing.T) {
	r := newRig(Config{Dir: t.TempDir(), Rotate: 120 * slot})
	rec := newRecording(1)
	rec.Timing.AddLag(time.Second, 700*time.Millisecond)
	r.record(t, rec, frames[:80])
	second := r.finished[1]
	if got := second.Start.Sub(epoch); got != 3400*time.Millisecond || second.Timing.LagAt(time.Second) != 0 {
		t.Errorf("it begins after %v, with %+v", got, second.Timing)
	}
}

func TestAFileEndsByTheClockAfterAPauseThatWasCut(t *testing.T) {
	r := newRig(Config{Dir: t.TempDir()})
	rec := newRecording(1)
	rec.Stream.End = epoch.Add(time.Hour)
	r.record(t, rec, frames[:40])
	if done := r.finished[0]; !done.End.Equal(rec.Stream.End) || done.Duration() != 120*slot {
		t.Errorf("%v of frames end at %v", done.Duration(), done.End)
	}
}

func TestARecordingThatIsRefusedStopsItsWriter(t *testing.T) {
	r := newRig(Config{Path: filepath.Join(t.TempDir(), "call.melp")})
	defer r.Close()
	rec := newRecording(1)
	rec.Err = convert.ErrTooLong
	out, _ := r.Create(rec)
	defer out.Close()
	if err := out.Flush(); !errors.Is(err, convert.ErrTooLong) {
		t.Error(err)
	}
}

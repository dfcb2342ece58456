package recorder

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/melpe"
)

// rig is a Recorder on a disk that can be made to fail.
type rig struct {
	*Recorder
	room      atomic.Int64 // bytes
	noHandles atomic.Bool
	stalled   sync.Mutex

	mu       sync.Mutex
	faults   []string
	finished []calls.Recording
}

type riggedFile struct {
	outfile.Handle
	rig *rig
}

func (f riggedFile) Write(b []byte) (int, error) {
	f.rig.stalled.Lock()
	defer f.rig.stalled.Unlock()
	n, _ := f.Handle.Write(b[:min(int64(len(b)), f.rig.room.Load())])
	f.rig.room.Add(-int64(n))
	if n < len(b) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func newRig(cfg Config) *rig {
	r := new(rig)
	r.room.Store(1 << 40)
	if cfg.Dir != "" {
		cfg.Live = calls.NewLive(cfg.Dir, calls.Template{})
	}
	cfg.OnFault = func(err error) { r.mu.Lock(); r.faults = append(r.faults, err.Error()); r.mu.Unlock() }
	cfg.OnFinished = func(done calls.Recording) { r.finished = append(r.finished, done) }
	r.Recorder = newRecorder(cfg, func(path string, flags int) (outfile.Handle, error) {
		if r.noHandles.Load() {
			return nil, syscall.EMFILE
		}
		h, err := outfile.Open(path, flags)
		return riggedFile{h, r}, err
	})
	return r
}

func (r *rig) told() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.faults) > 0
}

func (r *rig) begin() pcap2store.Output {
	out, _ := r.Create(&pcap2store.Recording{Codec: melpe.Codec, Stream: pcap2store.Stream{Src: kit.A, Dst: kit.B, Start: time.Unix(0, 0), End: time.Unix(0, 0)}})
	return out
}

func write(out pcap2store.Output, frames []kit.Frame) {
	for _, f := range frames {
		out.WriteFrame(store.Frame{Type: store.FrameType(f[0]), Data: f[1:]})
	}
	out.Flush()
}

func until(t *testing.T, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain")
		}
	}
}

func contents(dir, pattern string) (files [][]byte) {
	paths, _ := filepath.Glob(filepath.Join(dir, pattern))
	for _, path := range paths {
		if data, err := os.ReadFile(path); err == nil {
			files = append(files, data)
		}
	}
	return files
}

var frames = kit.Speech("melp1200")

func TestRotation(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir, Rotate: time.Second})
	out := r.begin()
	write(out, frames)
	out.Close()
	if faults, err := r.Close(); faults != 0 || err != nil {
		t.Fatal(faults, err)
	}
	files, at := contents(dir, "*"), 0
	for i, file := range files { // each begins with the first frame at or after its second
		end := min(((i+1)*10000+674)/675, len(frames))
		kit.Same(t, file, kit.MELPe.File(frames[at:end]))
		at = end
	}
	if len(files) != 12 || !strings.Contains(r.finished[1].File, "T000001.012Z") || r.finished[1].Frames != 15 || r.finished[1].Part != 2 {
		t.Errorf("%d files; %+v", len(files), r.finished[1])
	}
}

func TestFullDiskLeavesOneFileValid(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Path: filepath.Join(dir, "call.melp")})
	r.room.Store(8 + 12*30 + 5)
	out := r.begin()
	write(out, frames)
	until(t, func() bool { return r.Err() != nil })
	out.Close()
	if _, err := r.Close(); !errors.Is(err, syscall.ENOSPC) || r.finished[0].Frames != 30 || r.finished[0].Problem == "" {
		t.Errorf("%v, %+v", err, r.finished)
	}
	kit.Same(t, contents(dir, "*")[0], kit.MELPe.File(frames[:30]))
}

func TestDirectoryOutlastsAFailingDisk(t *testing.T) {
	for _, how := range []string{"full", "no descriptors", "stalled"} {
		t.Run(how, func(t *testing.T) {
			dir := t.TempDir()
			r := newRig(Config{Dir: dir})
			switch how {
			case "full":
				r.room.Store(100)
			case "no descriptors":
				r.noHandles.Store(true)
			case "stalled":
				r.stalled.Lock()
			}
			out := r.begin()
			write(out, frames[:50])
			time.Sleep(2 * writeEvery)
			until(t, func() bool { return how != "full" || r.told() })
			write(out, frames[50:]) // which must not block
			out.Close()
			r.room.Store(1 << 40)
			r.noHandles.Store(false)
			if how == "stalled" {
				r.stalled.Unlock()
			}
			if faults, err := r.Close(); err != nil || (faults > 0) != (how == "full") {
				t.Errorf("%d faults, %v", faults, err)
			}
			kit.Same(t, slices.Concat(contents(dir, "*")...), kit.MELPe.File(frames))
		})
	}
}

func TestFramesBeyondMemoryAreReportedLost(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	r.disk.mu.Lock()
	r.disk.limit = 500
	r.disk.mu.Unlock()
	r.room.Store(8 + 12*10)
	out := r.begin()
	write(out, frames[:100])
	until(t, r.told)
	r.room.Store(1 << 40)
	out.Flush()
	write(out, frames[100:])
	out.Close()
	if _, err := r.Close(); !errors.Is(err, ErrFramesLost) {
		t.Error(err)
	}
	kit.Same(t, slices.Concat(contents(dir, "*")...), append(kit.MELPe.File(frames[:10]), kit.MELPe.File(frames[100:])...))
}

func TestFileAfterADeletedOneIsPartialAndCountsItsOwnFrames(t *testing.T) {
	dir := t.TempDir()
	r := newRig(Config{Dir: dir})
	out := r.begin()
	write(out, frames[:20])
	until(t, func() bool { return len(slices.Concat(contents(dir, "*.part")...)) > 0 })
	parts, _ := filepath.Glob(filepath.Join(dir, "*.part"))
	os.Remove(parts[0])
	write(out, []kit.Frame{frames[20], {5}, {5}, frames[21]})
	out.Close()
	r.Close()
	if len(r.finished) != 1 || !r.finished[0].Partial || r.finished[0].Frames != 4 || r.finished[0].Erasures != 2 {
		t.Errorf("%+v", r.finished)
	}
}

package recorder

import (
	"bytes"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/vocfile/vocfile/internal/outfile"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/melpe"
)

// stillDisk has no goroutines, so that a test does each round itself.
func stillDisk(cfg Config, open opener) (d *disk, faults *[]string) {
	faults = new([]string)
	cfg.OnFault = func(err error) { *faults = append(*faults, err.Error()) }
	d = &disk{cfg: &cfg, open: open, limit: maxPending, unsynced: map[*file]struct{}{}}
	d.room = sync.NewCond(&d.mu)
	return d, faults
}

func (d *disk) fileWith(data []byte) *file {
	f := &file{disk: d, codec: melpe.Codec, description: &description{Recording: calls.FromCapture(newRecording(1))}}
	f.Write(data)
	return f
}

func TestWhichFailedWritesAreTriedAgain(t *testing.T) {
	data := kit.MELPe.File(frames[:5])
	for _, c := range []struct {
		name                string
		cause               error
		inDirectory, isLast bool
		waits, isFault      bool
	}{
		{"a full disk", syscall.ENOSPC, true, false, true, true},
		{"a full disk at the end", syscall.ENOSPC, true, true, false, true},
		{"a full disk for one file", syscall.ENOSPC, false, false, false, true},
		{"no descriptor", syscall.EMFILE, true, false, true, false},
		{"no descriptor for one file", syscall.ENFILE, false, false, true, false},
		{"no descriptor at the end", syscall.EMFILE, true, true, false, true},
	} {
		cfg := Config{Path: filepath.Join(t.TempDir(), "call.melp")}
		if c.inDirectory {
			cfg.Dir = t.TempDir()
			cfg.Live = calls.NewLive(cfg.Dir, calls.Template{})
			defer cfg.Live.Close()
		}
		d, _ := stillDisk(cfg, func(string, int) (outfile.Handle, error) { return nil, c.cause })
		d.fileWith(data)
		done := d.writeAll(c.isLast)
		if done == c.waits || (d.health.Faults > 0) != c.isFault {
			t.Errorf("%s: done is %v, with %d faults", c.name, done, d.health.Faults)
		}
		if d.pending+int(d.lost) != len(data) || (d.lost == 0) != c.waits {
			t.Errorf("%s: %d bytes wait, and %d are lost", c.name, d.pending, d.lost)
		}
	}
}

func TestASeriesOfFailuresIsReportedOnceAndSoIsItsEnd(t *testing.T) {
	dir := t.TempDir()
	live := calls.NewLive(dir, calls.Template{})
	defer live.Close()
	isFull := true
	d, faults := stillDisk(Config{Dir: dir, Live: live}, func(path string, flags int) (outfile.Handle, error) {
		if isFull {
			return nil, syscall.ENOSPC
		}
		return outfile.Open(path, flags)
	})
	d.fileWith(kit.MELPe.File(frames[:5]))
	for round := range 6 {
		isFull = round < 3
		d.writeAll(false)
	}
	if len(*faults) != 2 || (*faults)[1] != "writing works again" || d.health.Faults != 3 {
		t.Errorf("%d faults: %q", d.health.Faults, *faults)
	}
	kit.Same(t, contents(dir, "*.part")[0], kit.MELPe.File(frames[:5]))
}

func TestAPartIsNotFinishedBeforeTheNextIsListed(t *testing.T) {
	d, _ := stillDisk(Config{}, nil)
	next := new(file)
	d.finishing = []*file{{next: next}}
	if files, _ := d.takeFinishing(false); files != nil {
		t.Error("its call would look ended, and could be pruned")
	}
	next.announced = true
	if files, _ := d.takeFinishing(false); len(files) != 1 {
		t.Error("it is never finished")
	}
	d.finishing = []*file{{next: new(file)}}
	if files, _ := d.takeFinishing(true); len(files) != 1 {
		t.Error("it is left open at the end")
	}
}

func TestManyFilesAreWrittenAtEveryOtherTickAndAtTheEnd(t *testing.T) {
	var stream bytes.Buffer
	d, _ := stillDisk(Config{Stream: &stream}, nil)
	for i, round := range []struct{ isLast, writes bool }{{false, false}, {false, true}, {true, true}} {
		for range manyFiles + 1 {
			d.fileWith([]byte(kit.MELPe.Magic))
		}
		if done := d.writeAll(round.isLast); done != round.writes || (d.pending == 0) != round.writes {
			t.Errorf("round %d leaves %d bytes", i, d.pending)
		}
	}
}

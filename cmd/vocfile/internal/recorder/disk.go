package recorder

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
)

const (
	writeEvery = 250 * time.Millisecond
	// manyFiles are written only at every other tick. Opening them is most of the work.
	manyFiles = 2000
	syncEvery = 5 * time.Second
	// maxPending is how much may wait for a slow or failing disk: about half a
	// minute of 2000 calls.
	maxPending = 64 << 20
	syncers    = 8
	// lastTries is how often, at the end, a write that fails is tried again.
	lastTries = 4
)

// disk writes on one goroutine, syncs on another, and lists and finishes files on
// a third, so that a slow sync delays neither of the others.
type disk struct {
	cfg   *Config
	open  opener
	limit int

	mu          sync.Mutex
	room        *sync.Cond
	dirty       []*file // with something to write, or to be closed
	unsynced    map[*file]struct{}
	finishing   []*file           // written whole; to be synced and named
	opened      []calls.Recording // open files, for the index
	pending     int               // bytes
	failing     bool
	skippedTick bool  // the last tick was let pass
	lost        int64 // bytes
	fatal       error
	movedAt     time.Time // when that was last reported
	health      Health

	listFailing bool // of the finisher

	stopWriter, stopFinisher chan struct{}
	writerDone, finisherDone sync.WaitGroup
}

func newDisk(cfg *Config, open opener) *disk {
	d := &disk{
		cfg: cfg, open: open, limit: maxPending, unsynced: map[*file]struct{}{},
		stopWriter: make(chan struct{}), stopFinisher: make(chan struct{}),
	}
	d.room = sync.NewCond(&d.mu)
	d.writerDone.Go(func() { every(d.stopWriter, d.writeAll) })
	d.finisherDone.Go(func() { every(d.stopFinisher, d.finishAll) })
	d.finisherDone.Go(func() {
		tick := time.NewTicker(syncEvery)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				d.syncOpen()
			case <-d.stopFinisher:
				return
			}
		}
	})
	return d
}

// every does a round of work at each tick. Once stopped, it does rounds until
// one reports that all is done, or has been told that it is the last.
func every(stop <-chan struct{}, round func(last bool) (done bool)) {
	tick := time.NewTicker(writeEvery)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			round(false)
		case <-stop:
			for range lastTries - 1 {
				if round(false) {
					return
				}
				<-tick.C
			}
			round(true)
			return
		}
	}
}

func (d *disk) writeAll(last bool) (done bool) {
	d.mu.Lock()
	files := d.dirty
	maySkip := !d.skippedTick && !last
	d.skippedTick = maySkip && len(files) > manyFiles
	if d.skippedTick {
		d.mu.Unlock()
		return false
	}
	d.dirty = nil
	d.mu.Unlock()
	var failed bool
	for _, f := range files {
		if !d.write(f, last) {
			failed = true
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	wroteAll := len(files) > 0 && !failed
	if d.failing && wroteAll && d.fatal == nil {
		d.failing = false
		d.cfg.OnFault(errors.New("writing works again"))
	}
	return len(d.dirty) == 0
}

// write writes what a file has waiting, and reports whether it could.
func (d *disk) write(f *file, last bool) bool {
	d.mu.Lock()
	data := f.pending
	closed := f.closed
	origin := f.description
	f.pending = nil
	f.queued = false
	d.mu.Unlock()

	n, err := f.append(data, origin)
	if err == errMoved {
		data = append([]byte(f.beginAgain()), data...)
		n, err = f.append(data, origin)
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	defer d.room.Broadcast()
	d.pending -= n
	if n > 0 {
		d.unsynced[f] = struct{}{}
		d.health.LastWrite = time.Now()
		d.health.Bytes += int64(n)
	}
	hasNewLine := f.listed != origin && f.onDisk != "" && d.cfg.Dir != ""
	if hasNewLine && (!closed || !f.announced) {
		r := f.recording(f.onDisk, origin)
		r.Partial = true
		d.opened = append(d.opened, r)
		f.listed = origin
		f.announced = true
	}
	if err != nil {
		f.pending = append(data[n:], f.pending...)
		mayWait := !last && d.pending <= d.limit
		isTransient := mayWait && outOfDescriptors(err)
		if !isTransient {
			d.fault(err)
		}
		if isTransient || mayWait && d.cfg.Dir != "" {
			d.queue(f)
			return false
		}
		d.abandon(f, err)
	}
	if closed && !f.finishing {
		f.finishing = true
		f.announced = true
		d.finishing = append(d.finishing, f)
	}
	return err == nil
}

func outOfDescriptors(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// abandon ends a file at its last whole frame.
func (d *disk) abandon(f *file, err error) {
	d.lost += int64(len(f.pending))
	d.pending -= len(f.pending)
	f.pending = nil
	f.dead = true
	if d.cfg.Dir == "" {
		d.fatal = err
	}
}

// fault reports the first failure of a series. In one file it is the last, and
// the caller of Err reports it.
func (d *disk) fault(err error) {
	d.health.Faults++
	if !d.failing && d.cfg.Dir != "" {
		d.cfg.OnFault(fmt.Errorf("%w; up to %d MiB wait in memory while it is tried again", err, d.limit>>20))
	}
	d.failing = true
}

// moved reports that something has gone from under the recorder, once for all that went together.
func (d *disk) moved(path string) {
	d.health.Faults++
	if time.Since(d.movedAt) <= syncEvery {
		return
	}
	if d.cfg.Dir != "" && !exists(d.cfg.Dir) {
		path = d.cfg.Dir
	}
	d.movedAt = time.Now()
	d.cfg.OnFault(fmt.Errorf("%s was %w; recording goes on in new files", path, errMoved))
}

func (d *disk) queue(f *file) {
	if !f.queued {
		f.queued = true
		d.dirty = append(d.dirty, f)
	}
}

func (d *disk) syncOpen() {
	d.mu.Lock()
	var files []*file
	for f := range d.unsynced {
		files = append(files, f)
	}
	clear(d.unsynced)
	d.mu.Unlock()
	d.syncDirs(d.syncAll(files, func(f *file) { d.unsynced[f] = struct{}{} }))
}

// syncAll lets the file system commit several syncs at once, and returns the
// files that are on the disk. One that fails for want of a descriptor is given
// to again, if that is set.
func (d *disk) syncAll(files []*file, again func(*file)) (synced []*file) {
	if outfile.SyncTogether(d.cfg.Dir, len(files)) {
		return files
	}
	var workers sync.WaitGroup
	errs := make([]error, len(files))
	for first := range min(syncers, len(files)) {
		workers.Go(func() {
			for i := first; i < len(files); i += syncers {
				errs[i] = files[i].sync()
			}
		})
	}
	workers.Wait()
	for i, err := range errs {
		if outOfDescriptors(err) {
			err = files[i].sync() // alone, it needs only one
		}
		d.mu.Lock()
		if err == nil {
			synced = append(synced, files[i])
		} else if outOfDescriptors(err) && again != nil {
			again(files[i])
		} else {
			d.health.Faults++
			d.cfg.OnFault(err)
		}
		d.mu.Unlock()
	}
	return synced
}

// syncDirs puts the names of files on the disk.
func (d *disk) syncDirs(files []*file) {
	var paths []string
	d.mu.Lock()
	for _, f := range files {
		if f.onDisk != "" {
			paths = append(paths, f.onDisk)
		}
	}
	d.mu.Unlock()
	outfile.SyncFolders(cmp.Or(d.cfg.Dir, filepath.Dir(d.cfg.Path)), paths)
}

func (d *disk) fatalErr() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.fatal
}

func (d *disk) close() (faults int64, err error) {
	close(d.stopWriter)
	d.writerDone.Wait()
	close(d.stopFinisher)
	d.finisherDone.Wait()
	if d.fatal != nil {
		return d.health.Faults, fmt.Errorf("%w: %w", ErrFramesLost, d.fatal)
	}
	if d.lost > 0 {
		return d.health.Faults, fmt.Errorf("%w: %d bytes of frames are lost", ErrFramesLost, d.lost)
	}
	return d.health.Faults, nil
}

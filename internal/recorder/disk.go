package recorder

import (
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"
)

const (
	writeEvery = 250 * time.Millisecond
	syncEvery  = 5 * time.Second
	// maxPending is how much may wait for a slow or failing disk: about half a
	// minute of 2000 calls.
	maxPending = 64 << 20
	syncers    = 8
	// lastTries is how often, at the end, a write that fails is tried again.
	lastTries = 4
)

// disk does the writing on one goroutine and the syncing on another, so that a
// slow sync delays no write.
type disk struct {
	cfg    *Config
	open   opener
	claims claims
	limit  int

	mu        sync.Mutex
	room      *sync.Cond
	dirty     []*file // with something to write, or to be closed
	unsynced  map[*file]struct{}
	finishing []*file // written whole; to be synced and named
	pending   int     // bytes
	failing   bool
	faults    int64
	lost      int64 // bytes
	fatal     error

	stopWriter, stopSyncer chan struct{}
	writerDone, syncerDone sync.WaitGroup
}

func newDisk(cfg *Config, open opener) *disk {
	d := &disk{
		cfg: cfg, open: open, claims: claims{dir: cfg.Dir}, limit: maxPending, unsynced: map[*file]struct{}{},
		stopWriter: make(chan struct{}), stopSyncer: make(chan struct{}),
	}
	d.room = sync.NewCond(&d.mu)
	d.writerDone.Go(func() { every(d.stopWriter, d.writeAll) })
	lastSync := time.Now()
	d.syncerDone.Go(func() {
		every(d.stopSyncer, func(last bool) bool {
			if !last && time.Since(lastSync) >= syncEvery {
				lastSync = time.Now()
				d.syncOpen()
			}
			return d.finishAll(last)
		})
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
			for try := 1; !round(try == lastTries) && try < lastTries; try++ {
				<-tick.C
			}
			return
		}
	}
}

func (d *disk) writeAll(last bool) (done bool) {
	d.mu.Lock()
	files := d.dirty
	d.dirty = nil
	d.mu.Unlock()
	var failed bool
	for _, f := range files {
		failed = !d.write(f, last) || failed
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.failing && !failed && len(files) > 0 && d.fatal == nil {
		d.failing = false
		d.cfg.OnFault(errors.New("writing works again"))
	}
	return len(d.dirty) == 0
}

// write writes what a file has waiting, and reports whether it could.
func (d *disk) write(f *file, last bool) bool {
	d.mu.Lock()
	data, closed := f.pending, f.closed
	f.pending, f.queued = nil, false
	d.mu.Unlock()

	n, err := f.append(data)

	d.mu.Lock()
	defer d.mu.Unlock()
	defer d.room.Broadcast()
	d.pending -= n
	if n > 0 {
		d.unsynced[f] = struct{}{}
	}
	if err != nil {
		f.pending = append(data[n:], f.pending...)
		passing := outOfDescriptors(err) && !last
		if !passing || d.pending > d.limit {
			d.fault(err)
		}
		if !last && d.pending <= d.limit && (passing || d.cfg.Dir != "") {
			d.queue(f)
			return false
		}
		d.abandon(f, err)
	}
	if closed && !f.finishing {
		f.finishing = true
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
	f.pending, f.dead = nil, true
	if d.cfg.Dir == "" {
		d.fatal = err
	}
}

// fault reports the first failure of a series. In one file it is the last, and
// the caller of Err reports it.
func (d *disk) fault(err error) {
	d.faults++
	if !d.failing && d.cfg.Dir != "" {
		d.cfg.OnFault(fmt.Errorf("%w; up to %d MiB wait in memory while it is tried again", err, d.limit>>20))
	}
	d.failing = true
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
	d.inParallel(files, (*file).sync, func(f *file) { d.unsynced[f] = struct{}{} })
	d.syncDir(len(files))
}

func (d *disk) finishAll(last bool) (done bool) {
	d.mu.Lock()
	files := d.finishing
	d.finishing = nil
	for _, f := range files {
		delete(d.unsynced, f)
	}
	d.mu.Unlock()
	again := func(f *file) { d.finishing = append(d.finishing, f) }
	if last {
		again = nil
	}
	d.inParallel(files, (*file).finish, again)
	d.syncDir(len(files))
	for _, f := range files {
		if f.finished {
			d.cfg.OnFinished(f.report)
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.finishing) == 0
}

// inParallel lets the file system commit several syncs at once. A file that
// fails for want of a descriptor is given to again, if that is set.
func (d *disk) inParallel(files []*file, do func(*file) error, again func(*file)) {
	var workers sync.WaitGroup
	errs := make([]error, len(files))
	for first := range min(syncers, len(files)) {
		workers.Go(func() {
			for i := first; i < len(files); i += syncers {
				errs[i] = do(files[i])
			}
		})
	}
	workers.Wait()
	for i, err := range errs {
		if outOfDescriptors(err) {
			err = do(files[i]) // alone, it needs only one
		}
		d.mu.Lock()
		if outOfDescriptors(err) && again != nil {
			again(files[i])
		} else if err != nil {
			d.faults++
			d.cfg.OnFault(err)
		}
		d.mu.Unlock()
	}
}

func (d *disk) fatalErr() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.fatal
}

func (d *disk) close() (faults int64, err error) {
	close(d.stopWriter)
	d.writerDone.Wait()
	close(d.stopSyncer)
	d.syncerDone.Wait()
	d.claims.close()
	if d.fatal != nil {
		return d.faults, fmt.Errorf("%w: %w", ErrFramesLost, d.fatal)
	}
	if d.lost > 0 {
		return d.faults, fmt.Errorf("%w: %d bytes of frames are lost", ErrFramesLost, d.lost)
	}
	return d.faults, nil
}

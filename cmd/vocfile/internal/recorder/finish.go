package recorder

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/vocfile/vocfile/calls"
)

// finishAll lists the files that have been opened, and syncs, names and lists
// those that are written whole.
func (d *disk) finishAll(last bool) (done bool) {
	files, opened := d.takeFinishing(last)
	var finished []calls.Recording
	listed := true
	if d.cfg.Dir != "" {
		d.announce(opened)
		finished = d.finishInDirectory(files, last)
		listed = d.announce(nil)
	} else {
		finished = d.finishInPlace(files, last)
	}
	for _, r := range finished {
		d.cfg.OnFinished(r)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.health.Files += int64(len(finished))
	return len(d.finishing) == 0 && listed
}

func (d *disk) takeFinishing(last bool) (files []*file, opened []calls.Recording) {
	d.mu.Lock()
	defer d.mu.Unlock()
	var waiting []*file
	for _, f := range d.finishing {
		if f.next != nil && !f.next.announced && !last {
			waiting = append(waiting, f)
			continue
		}
		f.next = nil
		files = append(files, f)
		delete(d.unsynced, f)
	}
	opened = d.opened
	d.finishing = waiting
	d.opened = nil
	return files, opened
}

func (d *disk) finishInPlace(files []*file, last bool) (finished []calls.Recording) {
	again := func(f *file) { d.finishing = append(d.finishing, f) }
	if last {
		again = nil
	}
	files = slices.DeleteFunc(d.syncAll(files, again), (*file).discardIfEmpty)
	d.syncDirs(files)
	for _, f := range files {
		finished = append(finished, f.finished(d.cfg.Path))
	}
	return finished
}

func (d *disk) finishInDirectory(files []*file, last bool) (finished []calls.Recording) {
	files = slices.DeleteFunc(files, (*file).discardIfEmpty)
	var recordings []calls.Recording
	for _, f := range files {
		recordings = append(recordings, f.finished(f.onDisk))
	}
	failures := d.cfg.Live.Finish(recordings)
	d.mu.Lock()
	defer d.mu.Unlock()
	for i, err := range failures {
		switch {
		case err == nil:
			finished = append(finished, recordings[i])
		case errors.Is(err, calls.ErrPruned):
			d.cfg.OnFault(err)
		case outOfDescriptors(err) && !last:
			d.finishing = append(d.finishing, files[i])
		default: // it stays open, for the next start
			d.health.Faults++
			d.cfg.OnFault(err)
		}
	}
	return finished
}

// discardIfEmpty clears up after a file that has no frame or has gone, and reports whether it is such a one.
func (f *file) discardIfEmpty() bool {
	d := f.disk
	switch {
	case f.onDisk == "":
		d.release(f.reserved)
		return f.written.Size == 0
	case f.written.Size == 0:
		os.Remove(f.onDisk)
	case exists(f.onDisk):
		return false
	default:
		d.mu.Lock()
		d.moved(f.onDisk)
		d.mu.Unlock()
	}
	d.release(f.onDisk)
	return true
}

func (f *file) finished(path string) calls.Recording {
	r := f.recording(path, f.description)
	r.SHA256 = f.written.SHA256()
	r.Size = f.written.Size
	if f.dead {
		r.Problem = ErrFramesLost.Error()
	}
	return r
}

// announce lists open files, and reports whether the index has taken all lines so far.
func (d *disk) announce(open []calls.Recording) bool {
	err := d.cfg.Live.Announce(open)
	if err == nil {
		d.listFailing = false
		return true
	}
	if outOfDescriptors(err) {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.health.Faults++
	if !d.listFailing {
		d.cfg.OnFault(fmt.Errorf("the index cannot be written, which is tried again: %w", err))
	}
	d.listFailing = true
	return false
}

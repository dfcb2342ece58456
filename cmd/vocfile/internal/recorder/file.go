package recorder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/store"
)

type opener func(path string, flags int) (outfile.Handle, error)

// file is one file of a recording. It is open only while it is written to, so
// the number of streams is not bound by the limit on open files.
type file struct {
	disk  *disk
	codec *store.Codec

	// Under disk.mu.
	pending                         []byte
	queued, closed, dead, finishing bool
	description                     *description // replaced whole when more is known
	onDisk                          string       // its name, once it exists; only the writer sets it
	// next is the part after it. It is not finished until that is announced, so that their call never looks ended.
	next      *file
	announced bool

	// Of the writer, and of the finisher once the file is finishing.
	reserved string       // its path, while it cannot be created
	listed   *description // what its line in the index says
	written  content
	skipped  time.Duration // what went to a file that has been moved or deleted
}

// description is what is known of the stream of a file.
type description struct {
	calls.Recording
	// lag is how much longer than its frames the file has lasted by the clock.
	lag time.Duration
}

// content is what is in a file.
type content struct {
	outfile.Sum
	frames, erasures, slots int64
}

// Write queues whole frames. It blocks only while too much is waiting.
func (f *file) Write(b []byte) (int, error) {
	d := f.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.pending > d.limit {
		d.room.Wait()
	}
	if f.dead {
		d.lost += int64(len(b))
		return len(b), nil
	}
	f.pending = append(f.pending, b...)
	d.pending += len(b)
	d.queue(f)
	return len(b), nil
}

func (f *file) abandoned() bool {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	return f.dead && f.disk.cfg.Dir != ""
}

// describe says what is known of the file's stream.
func (f *file) describe(d *description) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.description = d
	f.disk.queue(f)
}

// close says that the file has ended. next, if not nil, continues it.
func (f *file) close(d *description, next *file) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.description = d
	f.next = next
	f.closed = true
	f.disk.queue(f)
}

// recording describes what has been written.
func (f *file) recording(path string, d *description) calls.Recording {
	length := f.codec.Duration(f.written.slots)
	r := d.Recording
	r.File = path
	r.SetFrames(f.codec, f.written.frames, f.written.erasures, length)
	r.Start = r.Start.Add(f.skipped)
	r.End = r.Start.Add(length + d.lag)
	if f.skipped > 0 {
		r.Partial = true
		r.Timing = r.Timing.Cut(f.skipped, length)
	}
	return r
}

// errMoved says that a file is no longer where it was written.
var errMoved = errors.New("moved or deleted")

// append returns how much of data is in the file, which ends on a whole frame.
func (f *file) append(data []byte, o *description) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	if w := f.disk.cfg.Stream; w != nil {
		n, err := w.Write(data)
		f.count(data[:n])
		return n, err
	}
	h, err := f.open(o)
	if err != nil {
		return 0, err
	}
	n, err := h.Write(data)
	n = f.count(data[:n])
	if err != nil {
		_ = h.Truncate(f.written.Size) // if this fails too, the next start cuts the file
	}
	return n, errors.Join(err, h.Close())
}

// count takes in the whole frames at the start of what was written, and returns their length.
func (f *file) count(data []byte) (n int) {
	w := &f.written
	if w.Size == 0 {
		n = len(f.codec.Magic)
		if len(data) < n {
			return 0
		}
	}
	for n < len(data) {
		t := f.codec.TypeOf(data[n])
		info := f.codec.Type(t)
		end := n + 1 + info.Size
		if info.Counted && end <= len(data) {
			end += int(data[end-1])
		}
		if end > len(data) {
			break
		}
		if t == store.Erasure {
			w.erasures++
		}
		n = end
		w.frames++
		w.slots += int64(info.Slots)
	}
	w.Write(data[:n])
	return n
}

func (f *file) open(o *description) (outfile.Handle, error) {
	d := f.disk
	if f.onDisk != "" {
		h, err := d.open(f.onDisk, os.O_APPEND)
		if errors.Is(err, fs.ErrNotExist) {
			err = errMoved
		}
		return h, err
	}
	h, path, err := f.create(o)
	if err == nil {
		d.mu.Lock()
		f.onDisk = path
		d.mu.Unlock()
	}
	return h, err
}

func (f *file) create(o *description) (outfile.Handle, string, error) {
	d := f.disk
	if d.cfg.Dir == "" {
		h, err := d.createInPlace()
		return h, d.cfg.Path, err
	}
	for {
		if f.reserved == "" { // and otherwise an earlier try has failed
			var err error
			if f.reserved, err = d.reserve(f.recording("", o)); err != nil {
				return nil, "", err
			}
		}
		path := f.reserved
		h, err := d.open(path, os.O_APPEND|os.O_CREATE|os.O_EXCL)
		if err == nil {
			f.reserved = ""
			return h, path, nil
		}
		if !errors.Is(err, fs.ErrExist) && !errors.Is(err, fs.ErrNotExist) {
			return nil, "", err
		}
		d.cfg.Live.Release(path)
		f.reserved = ""
		if errors.Is(err, fs.ErrNotExist) { // a prune has removed its folder, which the next try makes again
			return nil, "", err
		}
	}
}

func (d *disk) createInPlace() (outfile.Handle, error) {
	if err := os.MkdirAll(filepath.Dir(d.cfg.Path), 0o777); err != nil {
		return nil, err
	}
	ifItExists := os.O_EXCL
	if d.cfg.Overwrite {
		ifItExists = os.O_TRUNC
	}
	return d.open(d.cfg.Path, os.O_APPEND|os.O_CREATE|ifItExists)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// reserve returns the path of a new file. The directory is made again if it has gone.
func (d *disk) reserve(r calls.Recording) (string, error) {
	path, err := d.cfg.Live.Reserve(&r)
	if !errors.Is(err, calls.ErrDirectoryGone) {
		return path, err
	}
	d.mu.Lock()
	d.moved(d.cfg.Dir)
	d.mu.Unlock()
	return d.cfg.Live.Reserve(&r)
}

func (d *disk) release(path string) {
	if d.cfg.Live != nil && path != "" {
		d.cfg.Live.Release(path)
	}
}

// beginAgain makes what is still to come a file of its own, named for its time.
// It returns what must precede the frames.
func (f *file) beginAgain() (magic string) {
	d := f.disk
	d.release(f.onDisk)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.moved(f.onDisk)
	if f.written.Size > 0 {
		magic = f.codec.Magic
	}
	d.pending += len(magic)
	f.skipped += f.codec.Duration(f.written.slots)
	f.onDisk = ""
	f.listed = nil
	f.written = content{}
	return magic
}

// sync puts the file on the disk. That it has gone shows when it is next written or is finished.
func (f *file) sync() error {
	f.disk.mu.Lock()
	path := f.onDisk
	f.disk.mu.Unlock()
	if err := outfile.Sync(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

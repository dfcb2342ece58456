package recorder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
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
	origin                          *report.Origin // replaced whole when more is known
	onDisk                          string         // its name, once it exists; only the writer sets it

	// Of the writer, and of the finisher once the file is finishing.
	name    string         // that it is to have in the directory
	listed  *report.Origin // what its line in the index says
	written content
	skipped time.Duration // what went to a file that has been moved or deleted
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

// describe says what is known of the file's stream, and whether it has ended.
func (f *file) describe(o *report.Origin, closed bool) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.origin, f.closed = o, closed
	f.disk.queue(f)
}

// report describes what has been written.
func (f *file) report(path string, o report.Origin) report.Recording {
	length := f.codec.Duration(f.written.slots)
	r := report.New(path, f.codec, f.written.frames, f.written.erasures, length)
	o.Start, o.Partial = o.Start.Add(f.skipped), o.Partial || f.skipped > 0
	r.Origin, o.End = &o, o.Start.Add(length)
	return r
}

// errMoved says that a file is no longer where it was written.
var errMoved = errors.New("moved or deleted")

// append returns how much of data is in the file, which ends on a whole frame.
func (f *file) append(data []byte, o *report.Origin) (int, error) {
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
	if n = f.count(data[:n]); err != nil {
		_ = h.Truncate(f.written.Size) // if this fails too, the next start cuts the file
	}
	return n, errors.Join(err, h.Close())
}

// count takes in the whole frames at the start of what was written, and returns their length.
func (f *file) count(data []byte) (n int) {
	w := &f.written
	if w.Size == 0 {
		if n = len(f.codec.Magic); len(data) < n {
			return 0
		}
	}
	for n < len(data) {
		info := &f.codec.Types[data[n]]
		end := n + 1 + info.Size
		if info.Counted && end <= len(data) {
			end += int(data[end-1])
		}
		if end > len(data) {
			break
		}
		if store.FrameType(data[n]) == store.Erasure {
			w.erasures++
		}
		n, w.frames, w.slots = end, w.frames+1, w.slots+int64(info.Slots)
	}
	w.Write(data[:n])
	return n
}

func (f *file) open(o *report.Origin) (outfile.Handle, error) {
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

func (f *file) create(o *report.Origin) (outfile.Handle, string, error) {
	d, flags := f.disk, os.O_APPEND|os.O_CREATE|os.O_EXCL
	if d.cfg.Dir == "" {
		if d.cfg.Overwrite {
			flags ^= os.O_EXCL | os.O_TRUNC
		}
		if err := os.MkdirAll(filepath.Dir(d.cfg.Path), 0o777); err != nil {
			return nil, "", err
		}
		h, err := d.open(d.cfg.Path, flags)
		return h, d.cfg.Path, err
	}
	stream := o.Stream.Stream
	stream.Start = stream.Start.Add(f.skipped)
	wanted := d.cfg.Name.Name(&stream, f.codec.Name) + f.codec.Extension
	for {
		if f.name == "" { // and otherwise an earlier try has failed
			f.name = d.numbering.Next(wanted, func(name string) bool {
				return exists(filepath.Join(d.cfg.Dir, name)) || exists(filepath.Join(d.cfg.Dir, name+calls.PartSuffix))
			})
		}
		part := filepath.Join(d.cfg.Dir, f.name+calls.PartSuffix)
		if err := d.claim(part); err != nil {
			return nil, "", err
		}
		h, err := d.open(part, flags)
		if err == nil {
			return h, part, nil
		}
		if d.claims.remove(part); !errors.Is(err, fs.ErrExist) {
			return nil, "", err
		}
		f.name = ""
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// claim prepares the place of a new file, and makes the directory again if it has gone.
func (d *disk) claim(part string) error {
	err := d.claims.add(part)
	if errors.Is(err, fs.ErrNotExist) {
		d.mu.Lock()
		d.moved(d.cfg.Dir)
		d.mu.Unlock()
		d.claims.close()
		if err = os.MkdirAll(d.cfg.Dir, 0o777); err == nil {
			err = d.claims.add(part)
		}
	}
	if dir := filepath.Dir(part); err == nil && dir != filepath.Clean(d.cfg.Dir) {
		err = os.MkdirAll(dir, 0o777)
	}
	return err
}

// beginAgain makes what is still to come a file of its own, named for its time.
// It returns what must precede the frames.
func (f *file) beginAgain() (magic string) {
	d := f.disk
	d.claims.remove(f.onDisk)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.moved(f.onDisk); f.written.Size > 0 {
		magic = f.codec.Magic
	}
	d.pending += len(magic)
	f.onDisk, f.name, f.listed, f.skipped, f.written = "", "", nil, f.skipped+f.codec.Duration(f.written.slots), content{}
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

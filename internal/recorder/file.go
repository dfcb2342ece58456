package recorder

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/spool"
	"github.com/vocfile/vocfile/store"
)

// partSuffix marks a file in a directory that is still being recorded.
const partSuffix = ".part"

// handle is what writing needs of an open file.
type handle interface {
	io.WriteCloser
	Truncate(size int64) error
}

type opener func(path string, flags int) (handle, error)

func openAppend(path string, flags int) (handle, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|flags, 0o666)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// file is one file of a recording. It is open only while it is written to, so
// the number of streams is not bound by the limit on open files.
type file struct {
	disk  *disk
	codec *store.Codec

	// Under disk.mu.
	pending                         []byte
	queued, closed, dead, finishing bool
	report                          report.Recording

	// Of the writer, and of the syncer once there is something to sync.
	path     string // the name that it will have
	onDisk   string // the name that it has, once it exists
	size     int64
	finished bool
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

func (f *file) close(r report.Recording) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.closed, f.report = true, r
	f.disk.queue(f)
}

// append returns how much of data is in the file, which ends on a whole frame.
func (f *file) append(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	if w := f.disk.cfg.Stream; w != nil {
		n, err := w.Write(data)
		f.size += int64(n)
		return n, err
	}
	h, err := f.open()
	if err != nil {
		return 0, err
	}
	n, err := h.Write(data)
	if err != nil {
		n = f.whole(data[:n])
		_ = h.Truncate(f.size + int64(n)) // if this fails too, the next start cuts the file
	}
	f.size += int64(n)
	return n, errors.Join(err, h.Close())
}

// whole returns the length of the whole frames at the start of what was written.
func (f *file) whole(data []byte) int {
	magic := f.codec.Magic
	if f.size == 0 {
		magic = ""
	}
	r, err := store.NewReader(io.MultiReader(strings.NewReader(magic), bytes.NewReader(data)), f.codec)
	if err != nil {
		return 0
	}
	for err == nil {
		_, err = r.Next()
	}
	return int(r.Offset()) - len(magic)
}

func (f *file) open() (handle, error) {
	d := f.disk
	const create = os.O_APPEND | os.O_CREATE
	if f.onDisk != "" {
		return d.open(f.onDisk, os.O_APPEND)
	}
	if d.cfg.Dir == "" {
		flags := create | os.O_EXCL
		if d.cfg.Overwrite {
			flags = create | os.O_TRUNC
		}
		h, err := d.open(f.path, flags)
		if err == nil {
			f.onDisk = f.path
		}
		return h, err
	}
	for n := 1; ; n++ {
		part := spool.Numbered(f.path, n) + partSuffix
		if _, err := os.Lstat(part); err == nil {
			continue
		}
		if err := d.claims.add(part); err != nil {
			return nil, err
		}
		h, err := d.open(part, create|os.O_EXCL)
		if err == nil {
			f.onDisk = part
			return h, nil
		}
		if d.claims.remove(part); !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
	}
}

func (f *file) sync() error {
	if f.onDisk == "" {
		return nil
	}
	return outfile.Sync(f.onDisk)
}

// finish syncs a file that is written, and gives it its name.
func (f *file) finish() error {
	d := f.disk
	if f.size == 0 {
		if f.onDisk != "" {
			os.Remove(f.onDisk)
			d.claims.remove(f.onDisk)
		}
		return nil
	}
	if err := f.sync(); err != nil {
		return err
	}
	if f.dead && f.onDisk != "" { // it holds less than was counted
		kept, _, err := scan(f.onDisk)
		if kept == nil {
			return err
		}
		origin := f.report.Origin
		f.report = report.OfFile("", kept)
		f.report.Origin, origin.Problem = origin, ErrFramesLost.Error()
	}
	f.report.File = f.path
	if d.cfg.Dir != "" {
		var err error
		if f.report.File, err = publish(f.onDisk, f.path); err != nil {
			return err
		}
		d.claims.remove(f.onDisk)
	}
	f.finished = true
	return nil
}

// publish gives a file the first free choice of a name.
func publish(part, path string) (string, error) {
	for n := 1; ; n++ {
		name := spool.Numbered(path, n)
		if err := outfile.Publish(part, name, false); !errors.Is(err, fs.ErrExist) {
			return name, err
		}
	}
}

// scan counts the whole frames of a file. What it returns cannot be read again.
func scan(path string) (f *convert.File, size int64, err error) {
	src, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	defer src.Close()
	if size, err = src.Seek(0, io.SeekEnd); err != nil {
		return nil, 0, err
	}
	f, err = convert.Open(src)
	return f, size, err
}

func (d *disk) syncDir(changes int) {
	if changes > 0 && d.cfg.Dir != "" {
		outfile.SyncDir(d.cfg.Dir)
	} else if changes > 0 && d.cfg.Stream == nil {
		outfile.SyncDir(filepath.Dir(d.cfg.Path))
	}
}

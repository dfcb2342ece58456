package calls

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/vocfile/vocfile/internal/outfile"
)

const (
	exportList = "manifest-export.jsonl"
	// SumsName is the file of an Export that has the sums of all others.
	SumsName = "SHA256SUMS"
	// TableName is the name under which an Export may be given a list for people.
	TableName = "calls.csv"
)

// Export fills an empty directory with calls, so that they can be checked without vocfile. It has
// no hidden file, and is itself a directory of calls. The same calls give the same files.
type Export struct {
	dir   string
	list  *os.File
	names numbering
}

// NewExport begins one. The caller must call Close.
func NewExport(dir string) (*Export, error) {
	list, err := os.Create(filepath.Join(dir, exportList))
	return &Export{dir: dir, list: list}, err
}

// CheckWhole says why a call cannot be exported, as far as that is known without reading its files.
func (c *Call) CheckWhole() error {
	for _, r := range slices.Concat(c.Missing, c.Recordings) {
		switch {
		case r.Open:
			return fmt.Errorf("%s is still being recorded", r.File)
		case r.Fault == Unlisted:
			return fmt.Errorf("%s is in no index, so nothing shows that it is as it was stored", r.File)
		case r.Fault != "":
			return fmt.Errorf("%s is %s", r.File, r.Fault)
		}
	}
	return nil
}

// Add copies the recordings of a call, and fails unless each has the sum that it was stored with. sound,
// if not nil, is given the copy, and writes its WAV. Add returns the copy.
func (e *Export) Add(c *Call, sound func(copied *Call, wav io.WriteSeeker) error) (*Call, error) {
	if err := c.CheckWhole(); err != nil {
		return nil, err
	}
	copied := *c
	copied.Recordings = nil
	for _, r := range c.Recordings {
		if !slices.ContainsFunc(copied.Recordings, func(other Recording) bool { return other.isSame(&r) }) {
			r.Copy = r.Copy && !slices.ContainsFunc(c.Recordings, func(other Recording) bool { return !other.Copy && other.isSame(&r) })
			copied.Recordings = append(copied.Recordings, r)
		}
	}
	for i := range copied.Recordings {
		if err := e.copy(&copied.Recordings[i]); err != nil {
			return nil, err
		}
	}
	if sound != nil {
		if err := e.addSound(&copied, sound); err != nil {
			return nil, err
		}
	}
	var lines []*line
	for _, r := range copied.Recordings {
		l := newLine(r, filepath.Base(r.File))
		l.Exported = true
		if r.WAV != "" {
			l.WAV = filepath.Base(r.WAV)
		}
		lines = append(lines, l)
	}
	encoded, err := encodeLines(lines)
	if err == nil {
		_, err = e.list.Write(encoded)
	}
	return &copied, err
}

func (e *Export) create(name string) (*os.File, error) {
	name = e.names.next(name, func(choice string) bool { return exists(filepath.Join(e.dir, choice)) })
	return os.Create(filepath.Join(e.dir, name))
}

func (e *Export) copy(r *Recording) error {
	src, err := openRegular(r.File)
	if err != nil {
		return err
	}
	defer src.Close()
	dst, err := e.create(Template{}.Name(r) + filepath.Ext(r.File))
	if err != nil {
		return err
	}
	sum, _, err := outfile.SumOf(io.TeeReader(src, dst))
	if err := errors.Join(err, dst.Close()); err != nil {
		return err
	}
	if sum != r.SHA256 {
		return fmt.Errorf("%s is changed: %w", r.File, sumError{sum, r.SHA256})
	}
	r.File = dst.Name()
	r.WAV = ""
	r.WAVSHA256 = ""
	return nil
}

// addSound names the WAV of a call after its first recording, whose line then has it.
func (e *Export) addSound(c *Call, sound func(*Call, io.WriteSeeker) error) error {
	first := c.First()
	f, err := e.create(stem(filepath.Base(first.File)) + ".wav")
	if err != nil {
		return err
	}
	if err := errors.Join(sound(c, f), f.Close()); err != nil {
		return err
	}
	first.WAV = f.Name()
	first.WAVSHA256, _, err = outfile.SumFile(f.Name())
	return err
}

// Close writes the sums of all that is in the directory by now, and puts it on the disk.
func (e *Export) Close() error {
	if err := e.list.Close(); err != nil {
		return err
	}
	entries, err := os.ReadDir(e.dir)
	if err != nil {
		return err
	}
	f, err := os.Create(filepath.Join(e.dir, SumsName))
	if err != nil {
		return err
	}
	defer f.Close()
	sums := bufio.NewWriter(f)
	paths := []string{f.Name()}
	for _, entry := range entries {
		path := filepath.Join(e.dir, entry.Name())
		sum, _, err := outfile.SumFile(path)
		if err != nil {
			return err
		}
		fmt.Fprintf(sums, "%s  %s\n", sum, entry.Name())
		paths = append(paths, path)
	}
	if err := sums.Flush(); err != nil {
		return err
	}
	defer outfile.SyncDir(e.dir)
	return outfile.SyncAll(paths)
}

// Abandon frees what an Export holds that is not to be finished. The caller removes its directory.
func (e *Export) Abandon() { e.list.Close() }

func isExport(dir string) bool { return exists(filepath.Join(dir, exportList)) }

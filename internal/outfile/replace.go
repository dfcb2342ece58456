package outfile

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Replace replaces a file, through temp, so that a crash leaves the old or the new.
func Replace(path, temp string, write func(io.Writer) error) error {
	os.Remove(temp) // so that a link there is not followed
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer os.Remove(temp)
	if old, err := os.Stat(path); err == nil {
		_ = f.Chmod(old.Mode().Perm()) // some file systems have no modes
		keepOwner(f, old)
	}
	if err := errors.Join(fill(f, write), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp, path); err != nil {
		return err
	}
	SyncDir(filepath.Dir(path))
	return nil
}

func fill(f *os.File, write func(io.Writer) error) error {
	w := bufio.NewWriterSize(f, 64<<10)
	if err := write(w); err != nil {
		return err
	}
	if err := w.Flush(); err != nil {
		return err
	}
	return f.Sync()
}

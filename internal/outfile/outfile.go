// Package outfile makes output appear whole or not at all, and leaves no
// temporary file behind.
package outfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Publish gives a finished file its name. Unless overwrite is set, it fails
// with fs.ErrExist if the name is taken.
func Publish(temp, path string, overwrite bool) error {
	var err error
	if overwrite {
		err = os.Rename(temp, path)
	} else {
		err = renameNew(temp, path)
	}
	if cause, ok := errors.AsType[*os.LinkError](err); ok {
		return &fs.PathError{Op: "create", Path: path, Err: cause.Err}
	}
	return err
}

// linkNew renames without replacing, on any system.
func linkNew(temp, path string) error {
	err := os.Link(temp, path)
	if err == nil {
		return os.Remove(temp)
	}
	if _, statErr := os.Lstat(path); statErr == nil {
		return &os.LinkError{Op: "rename", Old: temp, New: path, Err: fs.ErrExist}
	}
	return os.Rename(temp, path) // the file system has no hard links
}

// Numbered returns the nth choice of a file name, counting from 1. They sort in order up to 999.
func Numbered(name string, n int) string {
	if n == 1 {
		return name
	}
	ext := filepath.Ext(name)
	return fmt.Sprintf("%s_%03d%s", strings.TrimSuffix(name, ext), n, ext)
}

// PublishNumbered gives a finished file the first free choice of a name.
func PublishNumbered(temp, path string) (string, error) {
	for n := 1; ; n++ {
		name := Numbered(path, n)
		if err := Publish(temp, name, false); !errors.Is(err, fs.ErrExist) {
			return name, err
		}
	}
}

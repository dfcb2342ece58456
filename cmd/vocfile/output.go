package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/outfile"
)

// isDirectory reports whether an output is a directory, or is written as one.
func isDirectory(path string) bool {
	return os.IsPathSeparator(path[len(path)-1]) || isInputDirectory(path)
}

// outputs guards and writes the files of one command.
type outputs struct {
	*session
	force  bool
	inputs []string
	// trees are input directories. A storage file in one is an input too.
	trees []string
}

func (s *session) outputsFor(a *arguments, inputs []string) outputs {
	inputs = slices.Concat(inputs, []string{a.String("sdp")})
	for _, key := range a.StringSlice("srtp-key") {
		inputs = append(inputs, strings.TrimPrefix(key, "@"))
	}
	return outputs{s, a.Bool("force"), inputs, slices.DeleteFunc(slices.Clone(inputs), func(name string) bool { return !isInputDirectory(name) })}
}

// check refuses an output before any work is done for it. It reports whether
// the output is a device or a pipe, which is written to and never replaced.
func (o outputs) check(path string) (special bool, err error) {
	var info fs.FileInfo
	if path != "-" {
		info, err = os.Stat(path)
	} else if _, err := o.takeStdout(); err != nil {
		return false, err
	} else if f, ok := o.stdout.(*os.File); ok {
		info, _ = f.Stat()
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return false, hint(about(filepath.Dir(path), err), "make the directory first")
		}
		return false, nil
	case err != nil:
		return false, about(path, err)
	case info != nil && info.IsDir():
		return false, hint(fmt.Errorf("%s is a directory", path), "name a file")
	case info == nil || !info.Mode().IsRegular():
		return true, nil
	case o.isAnyOf(o.inputs, info), o.force && o.isInTree(path):
		return false, hint(fmt.Errorf("%s is also an input, which is never overwritten", path), "choose another name")
	case path != "-" && !o.force:
		return false, about(path, fs.ErrExist)
	}
	return path == "-", nil
}

func (o outputs) isAnyOf(inputs []string, output fs.FileInfo) bool {
	return slices.ContainsFunc(inputs, func(name string) bool { return o.isInput(name, output) })
}

func (o outputs) isInput(name string, output fs.FileInfo) bool {
	info, err := os.Stat(name)
	if f, ok := o.stdin.(*os.File); ok && name == "-" {
		info, err = f.Stat()
	}
	return err == nil && os.SameFile(info, output)
}

func (o outputs) isInTree(path string) bool {
	if len(o.trees) == 0 || !isStorageName(path) {
		return false
	}
	path, _ = filepath.Abs(path)
	for path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if info, err := os.Stat(path); err == nil && o.isAnyOf(o.trees, info) {
			return true
		}
	}
	return false
}

// write makes a file appear whole or not at all. fill is given a writer that
// can seek, unless the output is a pipe or a device.
func (o outputs) write(path string, fill func(io.Writer) error) error {
	special, err := o.check(path)
	switch {
	case err != nil:
		return err
	case path == "-":
		return fill(o.console)
	case special:
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		defer f.Close()
		if isTerminal(f) {
			return hint(fmt.Errorf("%s is a terminal, which binary output would garble", path), "name a file")
		}
		return fill(struct{ io.Writer }{f})
	}
	f, err := o.temps.File(filepath.Dir(path))
	if err != nil {
		return about(path, err)
	}
	defer o.temps.Discard(f.Name())
	if err := errors.Join(fill(f), f.Close()); err != nil {
		if cause, ok := errors.AsType[*fs.PathError](err); ok && cause.Path == f.Name() {
			return about(path, cause.Err)
		}
		return err
	}
	if err := o.ctx.Err(); err != nil {
		return err
	}
	return about(path, outfile.Publish(f.Name(), path, o.force))
}

func (o outputs) writeBytes(path string, data []byte) error {
	return o.write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

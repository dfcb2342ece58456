package main

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

func (s *session) repair(out outputs, name, path string) error {
	if _, err := out.check(path); err != nil {
		return err
	}
	in, err := s.open(name, "")
	if err != nil {
		return err
	}
	size := in.size
	src, joined, err := s.loadMended(in)
	if src == nil {
		return err
	}
	codec := src.file.Codec()
	if format, _ := formatOfPath(path); format.name != "" && format.codec != codec {
		return hint(usagef("%s: the repaired recording is a storage file of %s", path, codec.Name), "end the name in %s", codec.Extension)
	}
	damage, isDamaged := errors.AsType[*store.FormatError](err)
	switch {
	case isDamaged && size >= 0:
		s.warn("%v; left out: the last %s", err, text.Count(size-damage.Offset, "byte"))
	case isDamaged:
		s.warn("%v; left out: everything from there on", err)
	case joined > 1:
		s.note("%s is %d files in a row, whose frames are joined", in.name, joined)
	default:
		s.note("%s has no damage, and is copied whole", in.name)
	}
	err = out.write(path, func(w io.Writer) error {
		_, err := convert.Export(w, src.file, convert.LayoutStorage)
		return err
	})
	if err == nil {
		s.announce(report.OfFile(path, src.file, calls.Recording{}))
	}
	return err
}

// loadMended is load for storage files that may have been joined with cat. It also returns how many they are.
func (s *session) loadMended(in *input) (*source, int, error) {
	if in.layout != convert.LayoutStorage {
		src, err := s.load(in, nil)
		return src, 1, err
	}
	defer in.close()
	whole, err := s.lastingScratchFile()
	if err != nil {
		return nil, 0, err
	}
	mended, err := s.lastingScratchFile()
	if err != nil {
		return nil, 0, err
	}
	if _, err := io.Copy(whole, in.reader); err != nil { // it may be a pipe
		return nil, 0, about(in.name, err)
	}
	joined, damage := mend(mended, whole)
	if errors.Is(damage, store.ErrMagic) {
		return nil, 0, in.unrecognised()
	}
	if joined == 0 || damage != nil && !isDamage(damage) {
		return nil, 0, about(in.name, damage)
	}
	f, err := convert.Open(mended)
	if err != nil {
		return nil, 0, err
	}
	return &source{name: in.name, file: f}, joined, about(in.name, damage)
}

// mend copies the frames of storage files that were joined with cat, as those of
// one file. It returns how many there were and, as a *store.FormatError, any
// damage that ends them.
func mend(dst io.Writer, src io.ReaderAt) (files int, err error) {
	var w *store.Writer
	var codec *store.Codec
	var offset int64
	var damage error
	for {
		r, err := convert.NewReader(io.NewSectionReader(src, offset, math.MaxInt64-offset))
		if err != nil && files == 0 {
			return 0, err
		}
		if err != nil {
			break
		}
		if files == 0 {
			w = store.NewWriter(dst, r.Codec())
			codec = r.Codec()
		} else if r.Codec() != codec {
			damage = &store.FormatError{Offset: offset, Err: fmt.Errorf("a file of %s begins here, in one of %s", r.Codec().Name, codec.Name)}
			break
		}
		files++
		damage = convert.Copy(w, r)
		fault, damaged := errors.AsType[*store.FormatError](damage)
		if !damaged {
			break
		}
		offset += fault.Offset
		fault.Offset = offset
	}
	if err := w.Flush(); err != nil {
		return files, err
	}
	return files, damage
}

package calls

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/report"
)

// maxOpenLists is how many lists stay open, and so as they were when they were searched.
const maxOpenLists = 100

// source is a list that has lines which a search has found.
type source struct {
	index.List
	prefix, dir string
	file        *os.File    // or nil, and then
	was         fs.FileInfo // tells whether it has been replaced
}

func (s *source) pathOf(name string) string {
	return filepath.Join(s.dir, filepath.FromSlash(strings.TrimPrefix(name, s.prefix)))
}

func (s *Search) keep(src *source, f *os.File) {
	if s.sources = append(s.sources, src); s.open < maxOpenLists {
		src.file, s.open = f, s.open+1
		return
	}
	src.was, _ = f.Stat()
	f.Close()
}

func (s *source) read(offset int64, lines *bufio.Reader) (*index.Recording, error) {
	f := s.file
	if f == nil {
		var err error
		if f, err = os.Open(s.Path()); err != nil {
			return nil, err
		}
		defer f.Close()
		if now, _ := f.Stat(); !os.SameFile(now, s.was) {
			return nil, errors.New("it has changed during the search; search again")
		}
	}
	lines.Reset(io.NewSectionReader(f, offset, 1<<offsetBits))
	raw, err := lines.ReadBytes('\n')
	if err != nil {
		return nil, err
	}
	return index.Decode(raw)
}

// Close ends the search.
func (s *Search) Close() {
	for _, src := range s.sources {
		if src.file != nil {
			src.file.Close()
		}
	}
}

// Oldest returns the calls that were found, the oldest first. Nothing may be added after it.
func (s *Search) Oldest() iter.Seq[*Call] { return s.calls(false, 0, math.MaxInt, false) }

// Newest returns a page of the calls, from the newest on. Those whose files are gone count, and are left out.
func (s *Search) Newest(skip, count int) iter.Seq[*Call] {
	return s.calls(true, skip, skip+count, false)
}

// Len returns the number of calls, with those whose files are gone.
func (s *Search) Len() (n int) {
	for keys := s.sortedKeys(); len(keys) > 0; keys = keys[len(firstGroup(keys)):] {
		n++
	}
	return n
}

func (s *Search) sortedKeys() []key {
	if !s.grouped {
		s.keys, s.grouped = group(s.keys, &s.Query), true
	}
	return s.keys
}

func (s *Search) calls(newest bool, skip, end int, evenGone bool) iter.Seq[*Call] {
	return func(yield func(*Call) bool) {
		lines := bufio.NewReaderSize(nil, 2048)
		for keys, n := s.sortedKeys(), 0; len(keys) > 0 && n < end; n++ {
			var own []key
			if newest {
				at := len(keys) - 1
				for at > 0 && keys[at-1].group == keys[at].group {
					at--
				}
				keys, own = keys[:at], keys[at:]
			} else {
				own = firstGroup(keys)
				keys = keys[len(own):]
			}
			if n < skip {
				continue
			}
			if c := s.load(own, lines); (len(c.Recordings) > 0 || evenGone) && !yield(c) {
				return
			}
		}
	}
}

func (s *Search) load(keys []key, lines *bufio.Reader) *Call {
	c, places := new(Call), map[string]int{}
	for _, k := range keys {
		r, err := s.recording(k, lines)
		if errors.Is(err, fs.ErrNotExist) {
			if r.Recording != nil && !r.Open {
				c.Gone = append(c.Gone, r)
			}
		} else if err != nil {
			s.OnProblem(err)
		} else if at, again := places[r.Path]; again && !r.Captured { // the later line counts
			c.Recordings[at] = r
		} else if r.Captured || s.selects(r.Recording) {
			places[r.Path], c.Recordings = len(c.Recordings), append(c.Recordings, r)
		}
	}
	return c
}

func (s *Search) recording(k key, lines *bufio.Reader) (Recording, error) {
	number, offset := int(k.place>>offsetBits), int64(k.place&(1<<offsetBits-1))
	switch number {
	case heldSource:
		return s.held[offset], nil
	case namedSource:
		return byName(s.names[offset])
	}
	src := s.sources[number-firstList]
	line, err := src.read(offset, lines)
	if err != nil {
		return Recording{}, fmt.Errorf("%s: byte %d: %w", src.Path(), offset, err)
	}
	r := Recording{Recording: line, Path: src.pathOf(line.File), List: src.List}
	if r.Origin == nil {
		r.Origin = unknownOrigin()
	}
	if r.Open {
		var now report.Recording
		now, err = scanFile(r.Path)
		r.Frames, r.Erasures, r.DurationMS = now.Frames, now.Erasures, now.DurationMS
	} else {
		_, err = os.Lstat(r.Path)
	}
	return r, err
}

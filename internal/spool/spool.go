// Package spool keeps the recordings of a capture in temporary storage files
// until each is known to be whole.
package spool

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Spool makes Outputs that hold no file open between writes.
type Spool struct {
	// Dir returns the directory for the files. It is called once, when the
	// first recording begins.
	Dir func() (string, error)
	// Done is given each recording that is whole, and owns its file. One that
	// was refused is removed, and its stream says why.
	Done func(r *pcap2store.Recording, path string) error

	dir   string
	count int
	names *recent.Map[string, int]
}

// Create suits [pcap2store.Options].
func (s *Spool) Create(r *pcap2store.Recording) (pcap2store.Output, error) {
	if s.dir == "" {
		var err error
		if s.dir, err = s.Dir(); err != nil {
			return nil, err
		}
	}
	s.count++
	path := filepath.Join(s.dir, strconv.Itoa(s.count))
	return &output{store.NewWriter(outfile.Appender(path), r.Codec), s, r, path}, nil
}

// Name returns the recording's name, numbered if this Spool has given it before.
func (s *Spool) Name(r *pcap2store.Recording) string {
	const remembered = 1 << 14 // names hold the start time, so equal ones come close together
	if s.names == nil {
		s.names = recent.New[string, int](remembered, remembered, nil)
	}
	name := r.Name()
	n, _ := s.names.Get(name)
	s.names.Put(name, n+1, 0)
	return Numbered(name, n+1)
}

// Numbered returns the nth choice of a file name, counting from 1. They sort in order up to 999.
func Numbered(name string, n int) string {
	if n == 1 {
		return name
	}
	ext := filepath.Ext(name)
	return fmt.Sprintf("%s_%03d%s", strings.TrimSuffix(name, ext), n, ext)
}

type output struct {
	*store.Writer
	spool     *Spool
	recording *pcap2store.Recording
	path      string
}

func (o *output) Close() error {
	if o.recording.Err != nil {
		os.Remove(o.path) // or it goes with the directory
		return nil
	}
	if err := o.Flush(); err != nil {
		return err
	}
	return o.spool.Done(o.recording, o.path)
}

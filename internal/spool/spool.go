// Package spool keeps the recordings of a capture in temporary storage files
// until each is known to be whole.
package spool

import (
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/vocfile/vocfile/internal/outfile"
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
	Done func(r *pcap2store.Recording, path string, sum *outfile.Sum) error

	dir   string
	count int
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
	o := &output{spool: s, recording: r, path: path}
	o.Writer = store.NewWriter(io.MultiWriter(outfile.Appender(path), &o.sum), r.Codec)
	return o, nil
}

type output struct {
	*store.Writer
	spool     *Spool
	recording *pcap2store.Recording
	path      string
	sum       outfile.Sum
}

func (o *output) Close() error {
	if o.recording.Err != nil {
		os.Remove(o.path) // or it goes with the directory
		return nil
	}
	if err := o.Flush(); err != nil {
		return err
	}
	return o.spool.Done(o.recording, o.path, &o.sum)
}

// Discard returns an Output that keeps nothing, and calls done if the recording is whole.
func Discard(r *pcap2store.Recording, done func()) pcap2store.Output { return discard{r, done} }

type discard struct {
	recording *pcap2store.Recording
	done      func()
}

func (discard) WriteFrame(store.Frame) error { return nil }
func (discard) Flush() error                 { return nil }

func (d discard) Close() error {
	if d.recording.Err == nil {
		d.done()
	}
	return nil
}

package calls

import (
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// Spool keeps the recordings of a capture in temporary storage files until each is
// known to be whole. It holds no file open between writes.
type Spool struct {
	// Dir returns the directory for the files. It is called once, when the
	// first recording begins.
	Dir func() (string, error)
	// Done is given each recording that is whole, and owns its file. One that
	// was refused is removed, and its stream says why.
	Done func(Recording) error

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
	f := &spoolFile{spool: s, recording: r, path: path}
	f.Writer = store.NewWriter(io.MultiWriter(outfile.Appender(path), &f.sum), r.Codec)
	return f, nil
}

type spoolFile struct {
	*store.Writer
	spool     *Spool
	recording *pcap2store.Recording
	path      string
	sum       outfile.Sum
}

func (f *spoolFile) Close() error {
	if f.recording.Err != nil {
		os.Remove(f.path) // or it goes with the directory
		return nil
	}
	if err := f.Flush(); err != nil {
		return err
	}
	r := FromCapture(f.recording)
	r.File = f.path
	r.SHA256 = f.sum.SHA256()
	r.Size = f.sum.Size
	return f.spool.Done(r)
}

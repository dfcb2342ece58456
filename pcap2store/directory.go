package pcap2store

import (
	"crypto/rand"
	"os"
	"path/filepath"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/store"
)

// Directory puts each recording in a storage file of its own. A file has a hidden
// name until its recording is whole, and then that of [Recording.Name], with a
// number if that is taken. One that was refused leaves no file. No file stays
// open between writes, so any number of streams can be recorded at once.
type Directory struct {
	// Path is made if it does not exist.
	Path string
	// OnFile, if set, is told of each finished file.
	OnFile func(path string, r *Recording)
}

// Create suits [Options].
func (d Directory) Create(r *Recording) (Output, error) {
	temp := filepath.Join(d.Path, ".vocfile-"+rand.Text()[:12]+".tmp")
	return &directoryFile{store.NewWriter(outfile.Appender(temp), r.Codec), d, r, temp}, os.MkdirAll(d.Path, 0o777)
}

type directoryFile struct {
	*store.Writer
	directory Directory
	recording *Recording
	temp      string
}

func (f *directoryFile) Close() error {
	var path string
	err := f.Flush()
	if err == nil && f.recording.Err == nil {
		path, err = outfile.PublishNumbered(f.temp, filepath.Join(f.directory.Path, f.recording.Name()))
	}
	if err != nil || path == "" {
		os.Remove(f.temp)
	} else if f.directory.OnFile != nil {
		f.directory.OnFile(path, f.recording)
	}
	return err
}

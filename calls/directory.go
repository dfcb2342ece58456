package calls

import (
	"os"
	"path/filepath"
	"time"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
)

// Lines are added to the index in batches, but soon.
const (
	batchLines = 512
	batchTime  = time.Second
)

// Directory names the files that a conversion puts in a directory, and lists them in its index.
type Directory struct {
	Path      string
	Template  Template
	Overwrite bool

	numbering Numbering
	lines     []*index.Recording
	replaced  map[string]bool // names that earlier lines may have
	since     time.Time
}

// PathFor returns where a file goes, and makes the directory for it. A name from
// a template gets a number if a file has it, unless that may be replaced. A default
// name that is taken means that the work was done before, so it gets none.
func (d *Directory) PathFor(name string) (string, error) {
	var taken func(string) bool
	if d.Template != (Template{}) && !d.Overwrite {
		taken = func(name string) bool {
			_, err := os.Lstat(filepath.Join(d.Path, name))
			return err == nil
		}
	}
	name = d.numbering.Next(name, taken)
	path := filepath.Join(d.Path, name)
	if d.Overwrite {
		if _, err := os.Lstat(path); err == nil {
			if d.replaced == nil {
				d.replaced = map[string]bool{}
			}
			d.replaced[filepath.ToSlash(name)] = true
		}
	}
	if filepath.Dir(name) == "." {
		return path, nil
	}
	return path, os.MkdirAll(filepath.Dir(path), 0o777)
}

// List adds the line of a file that has been written. The caller must call Flush after the last.
func (d *Directory) List(r report.Recording, sum *outfile.Sum) (err error) {
	if r.File, err = filepath.Rel(d.Path, r.File); err != nil {
		return err
	}
	if d.lines = append(d.lines, index.NewRecording(r, sum)); len(d.lines) == 1 {
		d.since = time.Now()
	}
	if len(d.lines) < batchLines && time.Since(d.since) < batchTime {
		return nil
	}
	return d.Flush()
}

// Flush writes the lines that wait, in place of those of files that were replaced.
func (d *Directory) Flush() error {
	if len(d.lines) == 0 {
		return nil
	}
	e, err := index.Edit(d.Path)
	if err != nil {
		return err
	}
	defer e.Close()
	var stale []string
	for _, l := range d.lines {
		if d.replaced[l.File] {
			stale = append(stale, l.File)
			delete(d.replaced, l.File)
		}
	}
	lines := d.lines
	if d.lines = nil; stale != nil {
		if err := e.Forget(stale); err != nil {
			return err
		}
	}
	return e.Append(lines, false)
}

package archive

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/store"
)

func layoutOf(f io.ReaderAt) convert.Layout {
	head, _ := io.ReadAll(io.NewSectionReader(f, 0, convert.RecogniseSize))
	return convert.Recognise(head)
}

// importChannel makes a recording of the channel blocks that a radio receiver has
// written. They have no time and no addresses. An error is one of the archive.
func (j *job) importChannel(src *io.SectionReader) error {
	frames, codec, err := convert.Import(src, layoutOf(src), nil)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(j.temp, 0o777); err != nil {
		return err
	}
	temp, err := os.Create(filepath.Join(j.temp, "channel"))
	if err != nil {
		return err
	}
	defer temp.Close()
	var sum outfile.Sum
	w := store.NewWriter(io.MultiWriter(temp, &sum), codec)
	readErr := convert.Copy(w, frames)
	if err := w.Flush(); err != nil {
		return err
	}
	if readErr != nil {
		j.problem("%v", readErr)
	}
	f, err := convert.Open(temp)
	if err != nil {
		return err
	}
	_, damaged := errors.AsType[*store.FormatError](readErr)
	unreadable := readErr != nil && !damaged
	if unreadable || f.Len() == 0 {
		return nil
	}
	r := calls.FromFile(temp.Name(), f)
	r.SHA256 = sum.SHA256()
	r.Size = sum.Size
	r.Notes = convert.ImportNotes(frames)
	j.recordings = append(j.recordings, r)
	return nil
}

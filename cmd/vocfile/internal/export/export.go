// Package export completes a calls.Export with the sound of each call and a table for people.
package export

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
)

// Sound says how the WAV of a call is made. It has the caller on the left, and one channel if there is one side.
type Sound struct {
	Joiner calls.Joiner
	Decode convert.DecodeOptions
	// OnNotes is told what there is to say of the sound of each call.
	OnNotes func(c *calls.Call, notes []string)
}

// SoundError says that the WAV of a call could not be made.
type SoundError struct {
	Call *calls.Call
	Err  error
}

func (e *SoundError) Error() string { return fmt.Sprintf("the call %s: %v", e.Call.Short, e.Err) }
func (e *SoundError) Unwrap() error { return e.Err }

// Folder is an export that is being filled.
type Folder struct {
	export *calls.Export
	table  *os.File
	sound  *Sound
}

// New begins an export in an empty directory. With a nil sound it has no WAV. The caller must call Abandon, also after Close.
func New(dir string, sound *Sound) (*Folder, error) {
	export, err := calls.NewExport(dir)
	if err != nil {
		return nil, err
	}
	f := &Folder{export: export, sound: sound}
	f.table, err = os.Create(filepath.Join(dir, calls.TableName))
	if err == nil {
		_, err = f.table.Write(report.CSVHeader())
	}
	if err != nil {
		f.Abandon()
		return nil, err
	}
	return f, nil
}

// Add copies a call, and fails unless it is as it was stored.
func (f *Folder) Add(ctx context.Context, c *calls.Call) error {
	var writeWAV func(*calls.Call, io.WriteSeeker) error
	if f.sound != nil {
		writeWAV = func(copied *calls.Call, wav io.WriteSeeker) error { return f.sound.write(ctx, copied, wav) }
	}
	copied, err := f.export.Add(c, writeWAV)
	if err != nil {
		return err
	}
	for i := range copied.Recordings {
		copied.Recordings[i].File = filepath.Base(copied.Recordings[i].File)
	}
	copied.Held = nil // a hold is the directory's affair
	_, err = f.table.Write(report.CSVRow(copied, time.UTC))
	return err
}

func (s *Sound) write(ctx context.Context, c *calls.Call, wav io.WriteSeeker) error {
	joined, err := audio.Join(s.Joiner, c)
	if err != nil {
		return &SoundError{c, err}
	}
	defer joined.Close()
	sound, err := convert.Decode(ctx, s.Decode, joined.Tracks()...)
	if err != nil {
		return &SoundError{c, err}
	}
	defer sound.Close()
	err = convert.WriteWAV(wav, sound)
	s.OnNotes(c, sound.Notes)
	if err != nil {
		return &SoundError{c, err}
	}
	return nil
}

// Close writes the sums, and puts all on the disk.
func (f *Folder) Close() error {
	if err := f.table.Close(); err != nil {
		return err
	}
	return f.export.Close()
}

// Abandon frees the files. The caller removes the directory of an export that is not finished.
func (f *Folder) Abandon() {
	f.table.Close()
	f.export.Abandon()
}

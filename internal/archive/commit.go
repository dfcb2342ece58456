package archive

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// SupersededDir, within an archive, gets what a capture gave before it changed.
// The capture may have been the only other copy, so nothing is deleted.
const SupersededDir = index.StateDir + "/superseded"

// commit puts a capture's files and lines into the archive. Each step leaves
// manifests that list only files that are there, and can be taken again.
func (j *job) commit(old *entry) error {
	sums := map[string]string{}
	var lines []byte
	for i := range j.recordings {
		l := &j.recordings[i]
		l.Header, l.Kind = j.capture.Header, index.KindRecording
		if sums[l.File] = l.SHA256; l.WAV != "" {
			sums[l.WAV] = l.WAVSHA256
		}
		line, err := text.JSONLine(l)
		if err != nil {
			return err
		}
		lines, j.result.Recordings = append(lines, line...), append(j.result.Recordings, l.Recording)
	}
	line, err := text.JSONLine(j.capture)
	if err != nil {
		return err
	}
	if old != nil {
		if err := j.ledger.remove(old, func(lines []byte) error { return j.keepLines(old, lines) }); err != nil {
			return err
		}
	}
	if err := j.clearFolder(sums); err != nil {
		return err
	}
	if err := j.place(sums); err != nil {
		return err
	}
	return j.ledger.add(append(lines, line...))
}

// keepLines saves what a manifest said of a capture that has since changed.
func (j *job) keepLines(old *entry, lines []byte) error {
	if old.SourceSHA256 == j.capture.SourceSHA256 || old.Recordings == 0 {
		return nil
	}
	to, err := j.supersededPath(path.Join(j.source, "manifest"), old.SourceSHA256)
	if err != nil {
		return err
	}
	return writeSynced(to, to+".new", func(w io.Writer) error {
		_, err := w.Write(lines)
		return err
	})
}

func (j *job) supersededPath(name, sum string) (string, error) {
	to := j.inArchive(fmt.Sprintf("%s/%s.%.12s.old", SupersededDir, name, path.Base(sum)))
	return to, os.MkdirAll(filepath.Dir(to), 0o777)
}

// clearFolder moves out of the capture's folder every file that is not wanted
// just as it is. Those that are wanted need not be placed again.
func (j *job) clearFolder(sums map[string]string) error {
	entries, err := os.ReadDir(j.inArchive(j.source))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, e := range entries {
		name := path.Join(j.source, e.Name())
		if !e.Type().IsRegular() {
			continue
		}
		sum, _, err := index.SumFile(j.inArchive(name))
		if err != nil {
			return err
		}
		if sum == sums[name] {
			delete(j.temps, name)
			continue
		}
		to, err := j.supersededPath(name, sum)
		if err == nil {
			err = os.Rename(j.inArchive(name), to)
		}
		if err != nil {
			return err
		}
		j.result.Superseded++
	}
	return nil
}

// place gives the files their names, and makes sure that all is on the disk.
func (j *job) place(sums map[string]string) error {
	folder := j.inArchive(j.source)
	if len(sums) == 0 {
		os.Remove(folder) // if an earlier version of the capture has left it empty
		return nil
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for name, temp := range j.temps {
		if err := outfile.Sync(temp); err != nil {
			return err
		}
		if err := outfile.Publish(temp, j.inArchive(name), false); err != nil {
			return err
		}
	}
	for dir := j.source; dir != "."; dir = path.Dir(dir) {
		outfile.SyncDir(j.inArchive(dir))
	}
	outfile.SyncDir(j.Dir)
	return nil
}

package archive

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// SupersededDir, within an archive, gets what a capture gave before it changed.
// The capture may have been the only other copy, so nothing is deleted.
const SupersededDir = index.StateDir + "/superseded"

// commit puts a capture's files and lines into the archive. Each step leaves
// manifests that list only files that are there, and can be taken again.
func (j *job) commit() error {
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
	earlier := map[string]bool{}
	for _, old := range j.earlier {
		if err := j.supersede(old, earlier); err != nil {
			return err
		}
	}
	if err := j.clearFolder(sums, earlier); err != nil {
		return err
	}
	if err := j.place(sums); err != nil {
		return err
	}
	return j.ledger.add(append(lines, line...))
}

// stem returns a name without its extension, which says the stream and its start.
func stem(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }

// supersede takes out of the manifests what the capture gives again: all that it
// gave with this content, and the same streams of other content, as when it has
// grown. The rest is of a file that has since been overwritten. It stays, and its
// names are put in stays.
func (j *job) supersede(old *entry, stays map[string]bool) error {
	given, left := map[string]bool{}, 0
	for _, l := range j.recordings {
		given[stem(l.File)] = true
	}
	same := old.SourceSHA256 == j.capture.SourceSHA256
	for _, f := range old.files {
		if !same && !given[stem(f.file)] {
			stays[f.file], stays[f.wav], left = true, true, left+1
		}
	}
	if left > 0 && left == len(old.files) {
		return nil
	}
	return j.ledger.remove(old.manifest, index.Removal{
		Drop: func(l *index.Line) bool {
			return l.Source == old.Source && l.SourceSHA256 == old.SourceSHA256 && (left == 0 || l.Kind == index.KindRecording && !stays[l.File])
		},
		Keep: func(lines []byte) error { return j.keepLines(old, lines) },
	})
}

// leaveOutPruned drops the recordings that the capture gave before and that were pruned.
func (j *job) leaveOutPruned() {
	listed := map[string]bool{}
	var times []time.Time
	for _, old := range j.earlier {
		times = append(times, old.Pruned...)
		for _, f := range old.files {
			listed[stem(f.file)] = true
		}
	}
	if times == nil || j.Redo {
		return
	}
	first, last := slices.MinFunc(times, time.Time.Compare), slices.MaxFunc(times, time.Time.Compare)
	j.recordings = slices.DeleteFunc(j.recordings, func(l index.Recording) bool {
		pruned := !l.Start.Before(first) && !l.Start.After(last) && !listed[stem(l.File)]
		if pruned {
			delete(j.temps, l.File)
			j.capture.Pruned = []time.Time{first, last}
		}
		return pruned
	})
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
	return index.Replace(to, to+".new", func(w io.Writer) error {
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
func (j *job) clearFolder(sums map[string]string, earlier map[string]bool) error {
	entries, err := os.ReadDir(j.inArchive(j.source))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, e := range entries {
		name := path.Join(j.source, e.Name())
		if !e.Type().IsRegular() || earlier[name] {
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
	if err := outfile.SyncAll(slices.Collect(maps.Values(j.temps))); err != nil {
		return err
	}
	for name, temp := range j.temps {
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

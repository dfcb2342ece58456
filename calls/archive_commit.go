package calls

import (
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/vocfile/vocfile/internal/outfile"
)

// savedLinesName begins the name of a file of superseded lines.
const savedLinesName = "manifest"

// archiveBatch is the addition of an Archive. Each of its steps leaves manifests that
// list only files that are there, and can be taken again.
type archiveBatch struct {
	*Archive
	drafts []*Draft
	placed int    // how many of them have their files in place
	lines  []byte // of those
}

// incoming is a file that a draft wants in its folder.
type incoming struct{ from, sum string }

// files returns the draft's files by their names, and its lines.
func (d *Draft) files() (files map[string]incoming, lines []*line) {
	files = map[string]incoming{}
	for i, r := range d.Recordings {
		name := d.names[i]
		files[name] = incoming{r.File, r.SHA256}
		l := newLine(r, name)
		l.Source = d.Capture.Source
		l.SourceSHA256 = d.Capture.SHA256
		if r.WAV != "" {
			l.WAV = stem(name) + ".wav"
			if _, taken := files[l.WAV]; taken || d.stays[l.WAV] {
				l.WAV = name + ".wav"
			}
			files[l.WAV] = incoming{r.WAV, r.WAVSHA256}
		}
		lines = append(lines, l)
	}
	return files, lines
}

func (b *archiveBatch) unsynced() (paths []string) {
	for _, d := range b.drafts {
		files, _ := d.files()
		maps.Copy(files, d.restores)
		for _, f := range files {
			if !b.isInFolder(d, f.from) {
				paths = append(paths, f.from)
			}
		}
	}
	return paths
}

func (b *archiveBatch) isInFolder(d *Draft, path string) bool {
	return filepath.Dir(path) == b.directory.pathOf(d.Capture.Source)
}

func (b *archiveBatch) name(e editor) (paths []string, err error) {
	if err := b.removeLines(e); err != nil {
		return nil, err
	}
	for _, d := range b.drafts {
		files, lines := d.files()
		placed, err := b.place(d, files)
		paths = append(paths, placed...)
		if err != nil {
			return paths, err
		}
		if err := b.noteLines(d, lines); err != nil {
			return paths, err
		}
	}
	return paths, nil
}

func (b *archiveBatch) noteLines(d *Draft, lines []*line) error {
	recordings, err := encodeLines(lines)
	if err != nil {
		return err
	}
	capture, err := encodeLines([]captureLine{newCaptureLine(d.Capture)})
	if err != nil {
		return err
	}
	b.lines = append(append(b.lines, recordings...), capture...)
	b.placed++
	for i, l := range lines {
		d.Recordings[i] = view{b.directory, b.directory.path, ""}.recording(l)
	}
	return nil
}

func (b *archiveBatch) list(e editor) error {
	if err := e.append(b.manifest.name, b.lines, true); err != nil {
		return err
	}
	for _, d := range b.drafts[:b.placed] { // what was saved of the same content is listed again
		if os.Remove(b.savedLinesPath(d.Capture.Source, d.Capture.SHA256)) == nil {
			b.removeEmptyFolders(path.Join(supersededDir, d.Capture.Source))
		}
	}
	return nil
}

func (b *archiveBatch) removeEmptyFolders(folder string) {
	for folder != stateDir && os.Remove(b.directory.pathOf(folder)) == nil {
		folder = path.Dir(folder)
	}
}

// removeLines takes out of the manifests what the drafts replace. It first saves those
// lines, since they may know what no capture says any more.
func (b *archiveBatch) removeLines(e editor) error {
	bySource := map[string]*Draft{}
	manifests := map[list]bool{}
	for _, d := range b.drafts {
		bySource[d.Capture.Source] = d
		for _, old := range d.earlier {
			if d.replacesLinesOf(old) {
				manifests[old.manifest] = true
			}
		}
	}
	goes := removal{
		recording: func(s *summary, _ []byte) bool {
			d := bySource[string(s.source)]
			return d != nil && !d.stays[string(s.file)]
		},
		capture: func(c *Capture) bool {
			d := bySource[c.Source]
			return d != nil && (c.SHA256 == d.Capture.SHA256 || c.Recordings <= 0)
		},
	}
	for manifest := range manifests {
		if err := b.saveLines(manifest, goes); err != nil {
			return err
		}
		if err := e.remove(manifest, goes); err != nil {
			return err
		}
	}
	return nil
}

func (d *Draft) replacesLinesOf(old *block) bool {
	if len(old.files) == 0 || old.SHA256 == d.Capture.SHA256 {
		return true
	}
	return slices.ContainsFunc(old.files, func(f blockFile) bool { return !d.stays[f.name] })
}

func (b *archiveBatch) saveLines(manifest list, goes removal) error {
	saved := map[string][]byte{} // by path
	var s summary
	err := manifest.scan(func(raw []byte, _ int64) error {
		if isRecording, _ := s.read(raw); isRecording && goes.recording(&s, raw) {
			to := b.savedLinesPath(string(s.source), string(s.sourceSHA256))
			saved[to] = append(append(saved[to], raw...), '\n')
		}
		return nil
	})
	if err != nil {
		return err
	}
	for to, lines := range saved {
		if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
			return err
		}
		err := outfile.Replace(to, filepath.Join(b.work, "saved"), func(w io.Writer) error {
			_, err := w.Write(lines)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *archiveBatch) savedLinesPath(source, sum string) string {
	return b.supersededPath(path.Join(source, savedLinesName), sum)
}

func (b *archiveBatch) supersededPath(name, sum string) string {
	return b.directory.pathOf(fmt.Sprintf("%s/%s.%.12s.old", supersededDir, name, path.Base(sum)))
}

// place gives the files of a draft their names, and returns the paths of those that it has moved.
func (b *archiveBatch) place(d *Draft, files map[string]incoming) (paths []string, err error) {
	if err := b.clearFolder(d, files); err != nil {
		return nil, err
	}
	if paths, err = b.restore(d); err != nil {
		return paths, err
	}
	folder := b.directory.pathOf(d.Capture.Source)
	if len(d.Recordings) == 0 {
		os.Remove(folder) // if an earlier version of the capture has left it empty
		return paths, nil
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	for name, f := range files {
		to := b.directory.pathOf(name)
		if f.from == to { // it is missing or changed, and nothing can make it again
			continue
		}
		if err := outfile.Publish(f.from, to, false); err != nil {
			return paths, err
		}
		paths = append(paths, to)
	}
	return paths, nil
}

// clearFolder moves out of the capture's folder every file that is not wanted
// just as it is. Those that are wanted are taken out of files.
func (b *archiveBatch) clearFolder(d *Draft, files map[string]incoming) error {
	entries, err := os.ReadDir(b.directory.pathOf(d.Capture.Source))
	if err != nil && !isGone(err) {
		return err
	}
	carried := map[string]bool{}
	for _, f := range files {
		carried[f.from] = true
	}
	for _, e := range entries {
		name := path.Join(d.Capture.Source, e.Name())
		at := b.directory.pathOf(name)
		if !e.Type().IsRegular() || d.stays[name] || carried[at] {
			continue
		}
		sum, _, err := outfile.SumFile(at)
		if err != nil {
			return err
		}
		if sum == files[name].sum {
			delete(files, name)
			continue
		}
		if err := b.supersede(d, name, sum); err != nil {
			return err
		}
	}
	return nil
}

func (b *archiveBatch) supersede(d *Draft, name, sum string) error {
	to := b.supersededPath(name, sum)
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	d.Superseded++
	return os.Rename(b.directory.pathOf(name), to)
}

// restore puts back the files that other sources have lost.
func (b *archiveBatch) restore(d *Draft) (paths []string, err error) {
	for name, f := range d.restores {
		to := b.directory.pathOf(name)
		if sum, _, err := outfile.SumFile(to); err == nil {
			if err := b.supersede(d, name, sum); err != nil {
				return paths, err
			}
		}
		if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
			return paths, err
		}
		if err := outfile.Publish(f.from, to, false); err != nil {
			return paths, err
		}
		paths = append(paths, to)
	}
	return paths, nil
}

package archive

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/vocfile/vocfile/calls"
)

// input is a file that may be a capture.
type input struct {
	path     string
	source   string // its name in the archive
	size     int64
	modified time.Time
	folder   *folder
}

func (in *input) capture() calls.Capture {
	return calls.Capture{Source: in.source, Size: in.size, Modified: in.modified}
}

// sourceName is a path as it was given, made relative the way tar does it, so
// that inputs from different trees never share a name. JSON can hold only
// UTF-8, so other bytes are written as in a URL.
func sourceName(path string) string {
	path = filepath.Clean(path)
	parts := strings.Split(filepath.ToSlash(path[len(filepath.VolumeName(path)):]), "/")
	parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" || part == ".." })
	var name strings.Builder
	for rest := strings.Join(parts, "/"); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&name, "%%%02X", rest[0])
		} else {
			name.WriteString(rest[:size])
		}
		rest = rest[size:]
	}
	return name.String()
}

// walk lists the shard's regular files under the paths, in order of source. It
// follows a link to a file, and to a directory only if that is one of the paths.
func (r *run) walk(ctx context.Context, paths []string) ([]input, error) {
	archive, err := os.Stat(r.Dir)
	if err != nil {
		return nil, err
	}
	w := walker{run: r, archiveDir: archive, folders: map[string]*folder{}}
	for _, root := range paths {
		if info, err := os.Stat(root); err == nil && info.IsDir() {
			root += string(filepath.Separator)
		}
		err := filepath.WalkDir(root, func(path string, e fs.DirEntry, err error) error {
			if err := w.visit(path, e, err); err != nil {
				return err
			}
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
	}
	inputs := r.oneForEachSource(w.inputs)
	r.atHand = map[string]*input{}
	for _, in := range inputs {
		r.atHand[in.source] = &in
		in.folder.inputs = append(in.folder.inputs, in)
	}
	inputs = slices.DeleteFunc(inputs, func(in input) bool { return !r.Shard.Has(in.source) })
	for _, in := range inputs {
		in.folder.jobs.Add(1)
	}
	return inputs, nil
}

// walker gathers the inputs of every shard.
type walker struct {
	*run
	archiveDir fs.FileInfo
	folders    map[string]*folder // by path
	inputs     []input
}

// visit is an [fs.WalkDirFunc].
func (w *walker) visit(path string, e fs.DirEntry, err error) error {
	var info fs.FileInfo
	if err == nil {
		info, err = os.Stat(path)
	}
	switch {
	case err != nil:
		w.reportInShard(Result{Path: path, Outcome: Failed, Problems: []string{err.Error()}})
	case e.IsDir():
		if os.SameFile(info, w.archiveDir) || calls.IsStateDir(e.Name()) {
			return fs.SkipDir
		}
	case info.Mode().IsRegular():
		dir := filepath.Dir(path)
		if w.folders[dir] == nil {
			w.folders[dir] = new(folder)
		}
		w.inputs = append(w.inputs, input{filepath.Clean(path), sourceName(path), info.Size(), info.ModTime().UTC(), w.folders[dir]})
	default:
		w.reportInShard(Result{Path: path, Outcome: NotCapture})
	}
	return nil
}

// reportInShard leaves the result of another shard's input to the run of that shard.
func (r *run) reportInShard(result Result) {
	if r.Shard.Has(sourceName(result.Path)) {
		r.report(result)
	}
}

// oneForEachSource sorts inputs by source, and keeps the first of each. Another file with that source has failed.
func (r *run) oneForEachSource(inputs []input) (unique []input) {
	slices.SortStableFunc(inputs, func(a, b input) int { return cmp.Compare(a.source, b.source) })
	for _, in := range inputs {
		last := len(unique) - 1
		if last < 0 || unique[last].source != in.source {
			unique = append(unique, in)
			continue
		}
		if other := unique[last].path; !sameFile(other, in.path) {
			problem := "it would have the same name in the archive as " + other + "; give both by absolute paths"
			r.reportInShard(Result{Path: in.path, Outcome: Failed, Problems: []string{problem}})
		}
	}
	return unique
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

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
	var inputs []input
	folders := map[string]*folder{}
	for _, root := range paths {
		if info, err := os.Stat(root); err == nil && info.IsDir() {
			root += string(filepath.Separator)
		}
		err := filepath.WalkDir(root, func(path string, e fs.DirEntry, err error) error {
			var info fs.FileInfo
			if err == nil {
				info, err = os.Stat(path)
			}
			switch source := sourceName(path); {
			case err == nil && e.IsDir() && (os.SameFile(info, archive) || calls.IsStateDir(e.Name())):
				return fs.SkipDir
			case err == nil && info.Mode().IsRegular():
				dir := filepath.Dir(path)
				if folders[dir] == nil {
					folders[dir] = new(folder)
				}
				inputs = append(inputs, input{filepath.Clean(path), source, info.Size(), info.ModTime().UTC(), folders[dir]})
			case err == nil && e.IsDir() || !r.Shard.Has(source):
			case err != nil:
				r.report(Result{Path: path, Outcome: Failed, Problems: []string{err.Error()}})
			default:
				r.report(Result{Path: path, Outcome: NotCapture})
			}
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(inputs, func(a, b input) int { return cmp.Compare(a.source, b.source) })
	var unique []input
	for _, in := range inputs {
		if n := len(unique); n == 0 || unique[n-1].source != in.source {
			unique = append(unique, in)
			in.folder.inputs = append(in.folder.inputs, in)
		} else if other := unique[n-1].path; r.Shard.Has(in.source) && !sameFile(other, in.path) {
			r.report(Result{Path: in.path, Outcome: Failed, Problems: []string{"it would have the same name in the archive as " + other + "; give both by absolute paths"}})
		}
	}
	r.atHand = map[string]*input{}
	for _, in := range unique {
		r.atHand[in.source] = &in
	}
	unique = slices.DeleteFunc(unique, func(in input) bool { return !r.Shard.Has(in.source) })
	for _, in := range unique {
		in.folder.jobs.Add(1)
	}
	return unique, nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

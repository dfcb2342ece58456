package index

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/outfile"
)

// Fault is a difference between a directory and its lists.
type Fault struct {
	Path   string
	Kind   string // "changed", "missing", "unlisted", "unreadable" or "manifest"
	Detail string
	// Tolerated says that the file is only gone or unlisted, outside an archive.
	Tolerated bool
}

// Verify checks every file of a directory that has lists, tells fault of each
// that is wrong, and returns how many are right.
func Verify(ctx context.Context, dir string, fault func(Fault)) (sound int, err error) {
	lists, err := Lists(dir)
	if err != nil {
		return 0, err
	}
	v := verifier{dir: dir, fault: fault, listed: map[string]bool{}, changed: map[string]Fault{}}
	for _, l := range lists {
		check := v.checkIndex
		if v.listed[l.Path()] = true; l.IsManifest() {
			check, v.archive = v.checkManifest, true
		}
		if err := check(ctx, l); ctx.Err() != nil {
			return v.sound, ctx.Err()
		} else if err != nil {
			fault(Fault{Path: l.Path(), Kind: "manifest", Detail: err.Error()})
		}
	}
	for _, path := range slices.Sorted(maps.Keys(v.changed)) {
		fault(v.changed[path])
	}
	if err := eachDoomed(dir, func(d Doomed) error { v.listed[List{dir, d.File}.Path()] = true; return nil }); err != nil {
		return v.sound, err
	}
	err = filepath.WalkDir(dir+string(filepath.Separator), func(path string, e fs.DirEntry, err error) error {
		_, listed := v.listed[path]
		switch {
		case err != nil:
			fault(Fault{Path: path, Kind: "unreadable", Detail: err.Error()})
		case e.IsDir() && (path == filepath.Join(dir, StateDir) || !v.archive && strings.HasPrefix(e.Name(), StateDir+"-")):
			return fs.SkipDir
		case e.IsDir() && filepath.Clean(path) != filepath.Clean(dir) && (exists(path, indexDir) || IsArchive(path)) && !v.archive:
			inner, err := Verify(ctx, path, fault)
			v.sound += inner
			return cmp.Or(err, fs.SkipDir)
		case !e.IsDir() && !listed:
			fault(Fault{path, "unlisted", "no " + v.listName() + " lists it", !v.archive})
		}
		return ctx.Err()
	})
	return v.sound, err
}

type verifier struct {
	dir     string
	archive bool
	fault   func(Fault)
	listed  map[string]bool  // whether a line has the file's sum
	changed map[string]Fault // unless a later line of the index has it
	sound   int
}

func (v *verifier) listName() string {
	if v.archive {
		return "manifest"
	}
	return "index"
}

func (v *verifier) checkManifest(ctx context.Context, manifest List) error {
	f, err := os.Open(manifest.Path())
	if err != nil {
		return err
	}
	defer f.Close()
	recordings := 0
	err = ReadLines(f, func(l *Line) error {
		if l.Kind == KindRecording {
			recordings++
			if v.checkFile(manifest, l.File, l.SHA256); l.WAV != "" {
				v.checkFile(manifest, l.WAV, l.WAVSHA256)
			}
			return ctx.Err()
		}
		if l.Recordings != recordings {
			v.fault(Fault{Path: manifest.Path(), Kind: "manifest", Detail: fmt.Sprintf("it lists %d recordings of %s, which gave %d", recordings, l.Source, l.Recordings)})
		}
		recordings = 0
		return nil
	})
	if err == nil && recordings > 0 {
		return errors.New("its last capture is unfinished; archive again to finish it")
	}
	return err
}

func (v *verifier) checkIndex(ctx context.Context, list List) error {
	return list.scan(func(raw []byte, offset int64) error {
		switch l, err := parse(raw, offset); {
		case err != nil:
			v.fault(Fault{Path: list.Path(), Kind: "manifest", Detail: fmt.Sprintf("byte %d: %v", offset, err)})
		case l.Open:
			v.listed[List{v.dir, l.File}.Path()] = true
		default:
			v.checkFile(list, l.File, l.SHA256)
		}
		return ctx.Err()
	})
}

func (v *verifier) checkFile(list List, name, want string) {
	path := List{v.dir, name}.Path()
	matched, seen := v.listed[path]
	if matched && !list.IsManifest() { // its name has been used again
		return
	}
	v.listed[path] = false
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		v.fault(Fault{Path: path, Kind: "changed", Detail: "it is not a regular file"})
		return
	}
	switch sum, _, err := SumFile(path); {
	case err != nil && seen:
	case errors.Is(err, fs.ErrNotExist):
		v.fault(Fault{path, "missing", "the " + v.listName() + " lists it", !list.IsManifest()})
	case err != nil:
		v.fault(Fault{Path: path, Kind: "unreadable", Detail: err.Error()})
	case sum == want:
		delete(v.changed, path)
		v.listed[path], v.sound = true, v.sound+1
	default:
		v.changed[path] = Fault{Path: path, Kind: "changed", Detail: fmt.Sprintf("its SHA-256 is %s, and the %s says %s", sum, v.listName(), want)}
	}
}

// SumFile returns the SHA-256 of a file, and its size.
func SumFile(path string) (sha256 string, size int64, err error) {
	sum, err := Sum(path)
	return sum.SHA256(), sum.Size, err
}

// Sum reads a file through.
func Sum(path string) (*outfile.Sum, error) {
	sum := new(outfile.Sum)
	f, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	defer f.Close()
	_, err = io.Copy(sum, f)
	return sum, err
}

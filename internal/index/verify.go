package index

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Fault is a difference between an archive and its manifests.
type Fault struct {
	Path   string
	Kind   string // "changed", "missing", "unlisted", "unreadable" or "manifest"
	Detail string
}

// Verify checks every file of an archive, tells fault of each that is wrong,
// and returns how many are right.
func Verify(ctx context.Context, dir string, fault func(Fault)) (sound int, err error) {
	manifests, err := Manifests(dir)
	if err != nil {
		return 0, err
	}
	v := verifier{dir: dir, fault: fault, listed: map[string]bool{}}
	for _, manifest := range manifests {
		if err := v.checkManifest(ctx, manifest); ctx.Err() != nil {
			return v.sound, ctx.Err()
		} else if err != nil {
			fault(Fault{manifest, "manifest", err.Error()})
		}
	}
	state := filepath.Join(dir, StateDir)
	err = filepath.WalkDir(dir+string(filepath.Separator), func(path string, e fs.DirEntry, err error) error {
		switch {
		case err != nil:
			fault(Fault{path, "unreadable", err.Error()})
		case path == state:
			return fs.SkipDir
		case !e.IsDir() && !v.listed[path] && !slices.Contains(manifests, path):
			fault(Fault{path, "unlisted", "no manifest lists it"})
		}
		return ctx.Err()
	})
	return v.sound, err
}

type verifier struct {
	dir    string
	fault  func(Fault)
	listed map[string]bool
	sound  int
}

func (v *verifier) checkManifest(ctx context.Context, manifest string) error {
	f, err := os.Open(manifest)
	if err != nil {
		return err
	}
	defer f.Close()
	recordings := 0
	err = ReadLines(f, func(l *Line) error {
		if l.Kind == KindRecording {
			recordings++
			if v.checkFile(l.File, l.SHA256); l.WAV != "" {
				v.checkFile(l.WAV, l.WAVSHA256)
			}
			return ctx.Err()
		}
		if l.Recordings != recordings {
			v.fault(Fault{manifest, "manifest", fmt.Sprintf("it lists %d recordings of %s, which gave %d", recordings, l.Source, l.Recordings)})
		}
		recordings = 0
		return nil
	})
	if err == nil && recordings > 0 {
		return errors.New("its last capture is unfinished; archive again to finish it")
	}
	return err
}

func (v *verifier) checkFile(name, want string) {
	path := filepath.Join(v.dir, filepath.FromSlash(name))
	v.listed[path] = true
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		v.fault(Fault{path, "changed", "it is not a regular file"})
		return
	}
	switch sum, _, err := SumFile(path); {
	case errors.Is(err, fs.ErrNotExist):
		v.fault(Fault{path, "missing", "the manifest lists it"})
	case err != nil:
		v.fault(Fault{path, "unreadable", err.Error()})
	case sum != want:
		v.fault(Fault{path, "changed", fmt.Sprintf("its SHA-256 is %s, and the manifest says %s", sum, want)})
	default:
		v.sound++
	}
}

// SumFile returns the SHA-256 of a file, and its size.
func SumFile(path string) (sum string, size int64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return "", 0, err
	}
	defer f.Close()
	h := sha256.New()
	size, err = io.Copy(h, f)
	return hex.EncodeToString(h.Sum(nil)), size, err
}

package index

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// pruningList names the files that are being deleted. It is written before their
// lines go, and removed after they have, so that a run which is killed can be finished.
const pruningList = StateDir + "/pruning.jsonl"

// Doomed is a file that is to be deleted, and the list that has its line.
type Doomed struct {
	List   string `json:"list"`
	File   string `json:"file"`
	SHA256 string `json:"sha256"`
}

func eachDoomed(dir string, each func(Doomed) error) error {
	return List{dir, pruningList}.scan(func(raw []byte, _ int64) error {
		var d Doomed
		if err := json.Unmarshal(raw, &d); err != nil {
			return fmt.Errorf("%s: %w", filepath.Join(dir, pruningList), err)
		}
		return each(d)
	})
}

// Doom writes down the files that choose gives it. Nothing is deleted until
// [DeleteDoomed]. Only one process at a time may call the two.
func Doom(dir string, choose func(doom func(Doomed) error) error) error {
	list, none := List{dir, pruningList}.Path(), errors.New("none")
	err := Replace(list, list+".new", func(w io.Writer) error {
		result := none
		err := choose(func(d Doomed) error {
			line, err := text.JSONLine(d)
			if result = nil; err == nil {
				_, err = w.Write(line)
			}
			return err
		})
		return cmp.Or(err, result)
	})
	if errors.Is(err, none) {
		return nil
	}
	return err
}

// HasDoomed reports whether files are waiting to be deleted.
func HasDoomed(dir string) bool { return exists(dir, pruningList) }

// DeleteDoomed takes the doomed files out of their lists, and then deletes those
// that still have their sum. It follows no link out of the directory.
func DeleteDoomed(ctx context.Context, dir string) error {
	if !HasDoomed(dir) {
		return nil
	}
	doomed, named := map[uint64]bool{}, map[string]bool{}
	err := eachDoomed(dir, func(d Doomed) error {
		doomed[Hash([]byte(d.File), []byte(d.SHA256))], named[d.List] = true, true
		return nil
	})
	lists, listErr := Lists(dir)
	if err = errors.Join(err, listErr); err != nil {
		return err
	}
	for _, l := range lists {
		if !named[l.Name] {
			continue
		}
		e, err := Edit(dir)
		if err != nil {
			return err
		}
		err = e.Remove(l, Removal{Pruned: true, Drop: func(line *Line) bool { return doomed[Hash([]byte(line.File), []byte(line.SHA256))] }})
		if e.Close(); err != nil {
			return err
		}
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	var failure error // which must not keep the other files from going
	err = eachDoomed(dir, func(d Doomed) error {
		if sum, _ := SumIn(root, d.File); sum == d.SHA256 && sum != "" {
			if err := root.Remove(d.File); failure == nil && !errors.Is(err, fs.ErrNotExist) {
				failure = err
			}
		}
		for folder := path.Dir(d.File); folder != "." && isDir(root, folder) && root.Remove(folder) == nil; {
			folder = path.Dir(folder)
		}
		return ctx.Err()
	})
	if err != nil || failure != nil {
		return errors.Join(err, failure)
	}
	outfile.SyncDir(dir)
	return root.Remove(pruningList)
}

func isDir(root *os.Root, name string) bool {
	info, err := root.Lstat(name)
	return err == nil && info.IsDir()
}

// SumIn returns the SHA-256 of a regular file that lies in root.
func SumIn(root *os.Root, name string) (string, error) {
	if info, err := root.Lstat(name); err != nil {
		return "", err
	} else if !info.Mode().IsRegular() {
		return "", errors.New("it is not a regular file")
	}
	f, err := root.Open(name)
	if err != nil {
		return "", err
	}
	defer f.Close()
	var sum outfile.Sum
	if _, err := io.Copy(&sum, f); err != nil {
		return "", err
	}
	return sum.SHA256(), nil
}

// Hash is FNV-1a over some fields. It lets millions of names be kept in little memory.
func Hash(fields ...[]byte) uint64 {
	h := uint64(14695981039346656037)
	for _, field := range fields {
		for _, c := range field {
			h = (h ^ uint64(c)) * 1099511628211
		}
		h *= 1099511628211
	}
	return h
}

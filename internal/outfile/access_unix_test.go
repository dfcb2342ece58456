//go:build unix

package outfile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"testing"
)

func expectMode(t *testing.T, path string, want fs.FileMode) {
	t.Helper()
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if got := info.Mode().Perm(); got != want {
		t.Errorf("%s is %v, want %v", path, got, want)
	}
}

// A decoder's files, which hold speech, lie in it.
func TestOnlyItsOwnerReadsATemporaryDirectory(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	var temps Temps
	defer temps.Remove()
	dir, err := temps.Dir(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	expectMode(t, dir, 0o700)
}

func TestReplaceKeepsWhoMayRead(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "list", "old")
	for _, mode := range []fs.FileMode{0o600, 0o664} {
		if err := errors.Join(os.Chmod("list", mode), Replace("list", "temp", writing("new", nil))); err != nil {
			t.Fatal(err)
		}
		expectMode(t, "list", mode)
	}
}

func TestReplaceDoesNotWriteThroughALink(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "other", "untouched")
	if err := errors.Join(os.Symlink("other", "temp"), Replace("list", "temp", writing("new", nil))); err != nil {
		t.Fatal(err)
	}
	expectContent(t, "other", "untouched")
	expectContent(t, "list", "new")
}

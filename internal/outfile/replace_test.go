package outfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
}

func expectContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %q, want %q; %v", path, got, want, err)
	}
}

func expectNames(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil || !slices.EqualFunc(entries, want, func(e fs.DirEntry, name string) bool { return e.Name() == name }) {
		t.Errorf("%s has %v, want %q; %v", dir, entries, want, err)
	}
}

func writing(content string, err error) func(io.Writer) error {
	return func(w io.Writer) error {
		io.WriteString(w, content)
		return err
	}
}

func TestReplaceLeavesTheOldOrTheNew(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "list", "old")
	failed := errors.New("failed")
	if err := Replace("list", "temp", writing("half", failed)); !errors.Is(err, failed) {
		t.Error(err)
	}
	expectContent(t, "list", "old")
	expectNames(t, ".", "list")

	writeFile(t, "temp", "what a crash has left")
	if err := Replace("list", "temp", writing("new", nil)); err != nil {
		t.Fatal(err)
	}
	expectContent(t, "list", "new")
	expectNames(t, ".", "list")
}

func TestLinkingReplacesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "taken", "old")
	writeFile(t, "temp", "new")
	if err := linkNew("temp", "taken"); !errors.Is(err, fs.ErrExist) {
		t.Error(err)
	}
	if err := linkNew("temp", "free"); err != nil {
		t.Error(err)
	}
	expectContent(t, "taken", "old")
	expectContent(t, "free", "new")
	expectNames(t, ".", "free", "taken")
}

func TestSyncAllReportsTheFirstFileThatFails(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "there", "")
	if err := SyncAll([]string{"there", "there"}); err != nil {
		t.Error(err)
	}
	err := SyncAll([]string{"there", "first", "there", "second"})
	if cause, ok := errors.AsType[*fs.PathError](err); !ok || cause.Path != "first" {
		t.Error(err)
	}
}

func TestAHandleWritesAndTruncates(t *testing.T) {
	t.Chdir(t.TempDir())
	if _, err := Open("file", 0); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without O_CREATE: %v", err)
	}
	f, err := Open("file", os.O_CREATE)
	if err != nil {
		t.Fatal(err)
	}
	n, err := f.Write([]byte("whole, half"))
	if err := errors.Join(err, f.Truncate(5), f.Close()); err != nil || n != 11 {
		t.Fatal(n, err)
	}
	expectContent(t, "file", "whole")
}

func TestNumberedNamesSortInOrder(t *testing.T) {
	var names []string
	for n := 1; n <= 999; n++ {
		names = append(names, Numbered("call.1.evc", n))
	}
	if !slices.IsSorted(names) || names[0] != "call.1.evc" || names[9] != "call.1_010.evc" {
		t.Error(names[:11])
	}
}

func TestAFileThatIsPublishedOutlastsTheTemporaryOnes(t *testing.T) {
	dir := t.TempDir()
	var temps Temps
	var paths []string
	for range 3 {
		f, err := temps.File(dir)
		if err != nil {
			t.Fatal(err)
		}
		f.Close()
		paths = append(paths, f.Name())
	}
	temps.Discard(paths[0])
	if err := Publish(paths[1], filepath.Join(dir, "kept"), false); err != nil {
		t.Fatal(err)
	}
	expectNames(t, dir, filepath.Base(paths[2]), "kept")
	temps.Remove()
	expectNames(t, dir, "kept")
}

func TestAFailureNamesTheDirectoryAndNotTheTemporaryFile(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")
	var temps Temps
	defer temps.Remove()
	_, err := temps.File(absent)
	if cause, ok := errors.AsType[*fs.PathError](err); !ok || cause.Path != absent {
		t.Error(err)
	}
}

// The sums are those of FIPS 180 for a million times "a", and for nothing.
func TestSumFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	for size, want := range map[int]string{
		1e6: "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0",
		0:   "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
	} {
		writeFile(t, path, strings.Repeat("a", size))
		if sum, n, err := SumFile(path); sum != want || n != int64(size) || err != nil {
			t.Errorf("%d bytes: %s of %d, %v", size, sum, n, err)
		}
	}
}

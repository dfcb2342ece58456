package outfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func TestWhatAKilledRunLeftIsRemovedByTheNext(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("nothing is removed there")
	}
	dir := t.TempDir()
	var running, killed, next Temps
	kept, _ := running.Dir(dir)
	defer running.Remove()
	left, _ := killed.Dir(dir)
	killed.sweeps.Wait()
	os.WriteFile(filepath.Join(left, "1"), nil, 0o666)
	killed.locks[left].Close() // as the system does
	os.WriteFile(filepath.Join(dir, ".vocfile-mine.tmp"), nil, 0o666)
	f, err := next.File(dir)
	if err != nil {
		t.Fatal(err)
	}
	f.Close()
	next.Remove()
	if entries, _ := os.ReadDir(dir); len(entries) != 2 || entries[1].Name() != filepath.Base(kept) {
		t.Errorf("%v", entries)
	}
	if _, err := next.Dir(dir); err == nil {
		t.Error("a file was made after all were removed")
	}
}

func TestPublishReplacesOnlyWhenAsked(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a.evc", "1", "2", "3"} {
		Appender(name).Write([]byte(name))
	}
	if err := Publish("1", "a.evc", false); !errors.Is(err, fs.ErrExist) {
		t.Error(err)
	}
	if name, err := PublishNumbered("2", "a.evc"); name != "a_002.evc" || err != nil {
		t.Error(name, err)
	}
	Publish("3", "a.evc", true)
	Appender("a.evc").Write([]byte("4"))
	if got, _ := os.ReadFile("a.evc"); string(got) != "34" {
		t.Errorf("%q", got)
	}
}

// The sum of "abc" is that of FIPS 180.
func TestSum(t *testing.T) {
	var s Sum
	s.Write([]byte("a"))
	s.Write([]byte("bc"))
	if s.Size != 3 || s.SHA256() != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" {
		t.Error(s.Size, s.SHA256())
	}
}

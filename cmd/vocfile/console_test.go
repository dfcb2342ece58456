package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestHowACommandEnds(t *testing.T) {
	for name, c := range map[string]struct {
		err        error
		incomplete bool
		status     int
		said       string
	}{
		"done":        {nil, false, 0, ""},
		"incomplete":  {nil, true, 3, ""},
		"failed":      {errors.Join(errors.New("one"), errors.New("two")), true, 1, "vocfile: one; two\n"},
		"misused":     {hint(usagef("no file"), "name one"), false, 2, "vocfile: no file\n  hint: name one\n"},
		"interrupted": {about("a", context.Canceled), false, 1, "vocfile: interrupted\n"},
		"a known cause": {about("a", &fs.PathError{Op: "open", Path: "a", Err: fs.ErrNotExist}), false, 1,
			"vocfile: a: file does not exist\n  hint: check the name\n"},
		"with details": {&hinted{error: errors.New("two calls"), details: []string{"\x1b[2J", "b"}}, false, 1,
			"vocfile: two calls\n  \\x1b[2J\n  b\n"},
	} {
		var stdout, stderr bytes.Buffer
		s := &session{console: newConsole(&stdout, &stderr), incomplete: c.incomplete}
		s.print("a result")
		if status := s.finish(c.err); status != c.status || stderr.String() != c.said || stdout.String() != "a result\n" {
			t.Errorf("%s: status %d, %q and %q", name, status, &stdout, &stderr)
		}
	}
}

type failingWriter struct{ err error }

func (w failingWriter) Write([]byte) (int, error) { return 0, w.err }

func TestResultsThatCannotBeWrittenAreAFailure(t *testing.T) {
	for cause, isSaid := range map[error]bool{syscall.ENOSPC: true, syscall.EPIPE: false} {
		var stderr bytes.Buffer
		s := &session{console: newConsole(failingWriter{cause}, &stderr)}
		s.print("a result")
		if status := s.finish(nil); status != exitFailed || (stderr.Len() > 0) != isSaid {
			t.Errorf("%v: status %d, %q", cause, status, &stderr)
		}
	}
}

func TestResultsAndMessagesKeepTheirOrder(t *testing.T) {
	var both bytes.Buffer
	c := newConsole(&both, &both)
	c.print("first")
	c.note("second")
	c.print("third")
	c.flush()
	if got := both.String(); got != "first\nvocfile: note: second\nthird\n" {
		t.Errorf("%q", got)
	}
}

func TestColumnsAreAlignedByCharacters(t *testing.T) {
	got := align([][]string{{"FROM", "LOST", "ID"}, {"Väinö", "0.0%", "a"}, {"Al", "12.5%", "b"}})
	want := []string{
		"FROM    LOST  ID",
		"Väinö   0.0%  a ",
		"Al     12.5%  b ",
	}
	if !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
	if got := shorten("Väinämöinen", 8); got != "Väinä..." {
		t.Error(got)
	}
}

func TestProgressCountsEachByteOfACaptureOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a")
	os.WriteFile(path, make([]byte, 5000), 0o666)
	var read int64
	in := &captureInput{session: new(session), operand: path, onRead: func(bytes int64) { read += bytes }}
	for _, step := range []struct{ reads, total int64 }{{100, 100}, {50, 100}, {5000, 5000}} {
		r, err := in.open()
		if err != nil {
			t.Fatal(err)
		}
		n, _ := io.CopyN(io.Discard, r, step.reads)
		r.Close()
		if n != step.reads || read != step.total {
			t.Errorf("after reading %d bytes, %d are counted", n, read)
		}
	}
}

func TestTheFlagsInTheHelpFitATerminal(t *testing.T) {
	for _, c := range commands() {
		for line := range strings.SplitSeq(flagHelp(c.flags), "\n") {
			if len(line) > 80 {
				t.Errorf("%s: %q", c.name, line)
			}
		}
	}
}

func TestTheTimeLeftFollowsFromTheSpeedSoFar(t *testing.T) {
	began := time.Now().Add(-time.Hour)
	for _, c := range []struct {
		done, total int64
		want        string
	}{
		{5e6, -1, "5 MB read"},
		{0, 8e6, "0 MB read"},
		{2e6, 8e6, "25% of 8 MB, 3:00:"},
		{9e6, 8e6, "100% of 8 MB, 0 s left"}, // the file has grown
	} {
		if got := progress(c.done, c.total, began); !strings.HasPrefix(got, c.want) {
			t.Errorf("%q, want %q", got, c.want)
		}
	}
}

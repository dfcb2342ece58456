package linequeue

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestAReaderThatStallsLosesLinesAndIsToldOnce(t *testing.T) {
	r, w := io.Pipe()
	told := make(chan error, 9)
	q := New(w, func(err error) { told <- err })
	line := append(bytes.Repeat([]byte("x"), 1<<20-1), '\n')
	for range 50 {
		q.Write(line) // which must not wait
	}
	go func() { q.Drain(); w.Close() }()
	if got, _ := io.ReadAll(r); len(got)%len(line) != 0 || len(got) < maxWaiting || len(got) > 2*(maxWaiting+len(line)) || len(told) != 1 {
		t.Errorf("%d bytes, told %d times", len(got), len(told))
	}
}

// reader keeps each write apart, and fails those that have some text.
type reader struct {
	lines   []string
	refuses string
}

func (r *reader) Write(b []byte) (int, error) {
	if r.refuses != "" && strings.Contains(string(b), r.refuses) {
		return 0, io.ErrClosedPipe
	}
	r.lines = append(r.lines, string(b))
	return len(b), nil
}

func TestLinesArePassedOnOneByOneAndInOrder(t *testing.T) {
	var r reader
	q := New(&r, func(err error) { t.Error(err) })
	var want []string
	for n := range 500 {
		two := []string{fmt.Sprintln("first of", n), fmt.Sprintln("second of", n)}
		io.WriteString(q, two[0]+two[1])
		want = append(want, two...)
	}
	q.Drain()
	if !slices.Equal(r.lines, want) {
		t.Errorf("%d lines, want %d", len(r.lines), len(want))
	}
}

func TestAReaderThatFailsIsReportedOnceAndNeverToTheWriter(t *testing.T) {
	r := reader{refuses: "bad"}
	var failures []error
	q := New(&r, func(err error) { failures = append(failures, err) })
	for _, line := range []string{"bad\n", "good\n", "bad again\n"} {
		if n, err := io.WriteString(q, line); n != len(line) || err != nil {
			t.Errorf("%q: %d, %v", line, n, err)
		}
		q.Drain()
	}
	if !slices.Equal(failures, []error{io.ErrClosedPipe}) || !slices.Equal(r.lines, []string{"good\n"}) {
		t.Errorf("%q are passed on; %v", r.lines, failures)
	}
}

package linequeue

import (
	"bytes"
	"io"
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

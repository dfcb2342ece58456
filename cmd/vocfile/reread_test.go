package main

import (
	"io"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func withPipeCopies(t *testing.T) *session {
	t.Setenv("TMPDIR", t.TempDir())
	s := &session{console: newConsole(io.Discard, io.Discard)}
	s.expectOtherCodecs(argumentsOf(t, callsCommand(), ""))
	t.Cleanup(func() {
		s.finish(nil)
		s.temps.Remove()
	})
	return s
}

func TestAPipeIsReadAgainFromItsCopy(t *testing.T) {
	s := withPipeCopies(t)
	_, capture := kit.SampleCall()
	pipe := s.copies.of(s, "-")
	for piece := range slices.Chunk(capture, 999) {
		pipe.Write(piece)
	}
	s.readingAgain = true
	in, err := s.open("-", "")
	if err != nil || !in.isCapture() {
		t.Fatal(err)
	}
	again, _ := io.ReadAll(in.reader)
	kit.Same(t, again, capture)
}

func TestAPipeThatIsTooLongIsNotReadAgain(t *testing.T) {
	e := &extraction{session: withPipeCopies(t)}
	unasked := codecsOnRequest()
	pipe := e.copies.of(e.session, "-")
	e.copies.bytes.Store(maxCopied - 1)
	pipe.Write([]byte{1})
	if !e.mayReadAgain(unasked) {
		t.Error("it is given up at the limit")
	}
	if n, err := pipe.Write([]byte{2}); n != 1 || err != nil {
		t.Errorf("the first reading is disturbed: %d, %v", n, err)
	}
	if e.mayReadAgain(unasked) {
		t.Error("a part of it would be taken for the whole")
	}
}

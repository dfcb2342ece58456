package main

import (
	"io"
	"os"
	"sync/atomic"

	"github.com/vocfile/vocfile/store"
)

// maxCopied is how much of a pipe is kept, in case it must be read again for other codecs.
const maxCopied = 1 << 30

// pipeCopies keeps what has been read of the inputs that cannot be opened again.
type pipeCopies struct {
	byOperand map[string]*os.File
	bytes     atomic.Int64
	givenUp   atomic.Bool
}

// of returns the writer of an operand's copy, which never fails.
func (p *pipeCopies) of(s *session, operand string) io.Writer {
	f, err := s.lastingScratchFile()
	if err != nil {
		p.givenUp.Store(true)
		return io.Discard
	}
	p.byOperand[operand] = f
	return pipeCopy{p, f}
}

type pipeCopy struct {
	*pipeCopies
	file *os.File
}

func (c pipeCopy) Write(b []byte) (int, error) {
	if c.givenUp.Load() {
		return len(b), nil
	}
	if _, err := c.file.Write(b); err != nil || c.bytes.Add(int64(len(b))) > maxCopied {
		c.givenUp.Store(true)
	}
	return len(b), nil
}

// expectOtherCodecs prepares for reading the captures again, unless the user has said which codecs are wanted.
func (s *session) expectOtherCodecs(a *arguments) {
	if !a.IsSet(codecsFlag.name) && !a.IsSet(codecFlag.name) {
		s.copies = &pipeCopies{byOperand: map[string]*os.File{}}
	}
}

// mayReadAgain reports whether a pass that has given nothing would give something with all codecs.
func (e *extraction) mayReadAgain(unasked []*store.Codec) bool {
	isPossible := e.copies != nil && !e.readingAgain && !e.copies.givenUp.Load()
	return isPossible && len(unasked) > 0 && len(e.problems) == 0
}

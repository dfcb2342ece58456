package main

import (
	"os"
)

// scratchDir returns a directory for files that go when the command ends.
func (s *session) scratchDir() (dir string, err error) {
	if s.scratch == "" {
		if s.scratch, err = s.temps.Dir(os.TempDir()); err != nil {
			return "", hint(err, "set TMPDIR to a directory that can be written to")
		}
	}
	return s.scratch, nil
}

func (s *session) scratchFile() (*os.File, error) {
	dir, err := s.scratchDir()
	if err != nil {
		return nil, err
	}
	return os.CreateTemp(dir, "")
}

// lastingScratchFile returns one that is closed when the command ends.
func (s *session) lastingScratchFile() (*os.File, error) {
	f, err := s.scratchFile()
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, func() { f.Close() })
	return f, nil
}

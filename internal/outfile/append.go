package outfile

import (
	"errors"
	"io"
	"os"
)

// Handle is a file that is open for a moment, to be written to.
type Handle interface {
	io.WriteCloser
	Truncate(size int64) error
}

// Appender is a file that is opened anew for each write, so that any number of
// them can be written at once within any limit on open files.
type Appender string

func (a Appender) Write(b []byte) (int, error) {
	f, err := Open(string(a), os.O_CREATE|os.O_APPEND)
	if err != nil {
		return 0, err
	}
	n, err := f.Write(b)
	return n, errors.Join(err, f.Close())
}

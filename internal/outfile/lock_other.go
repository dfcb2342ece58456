//go:build !unix

package outfile

import "os"

// tryLock locks nothing, since a lock on Windows would keep the file from being
// written. So no temporary file of another run is ever removed there.
func tryLock(string) (lock *os.File, taken bool) { return nil, false }

//go:build !unix

package outfile

// MayWrite reports whether files can be made and deleted in a directory. Here only trying tells.
func MayWrite(string) bool { return true }

//go:build !linux

package outfile

const openFlags = 0

func renameNew(temp, path string) error { return linkNew(temp, path) }

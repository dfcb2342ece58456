//go:build !unix

package outfile

import (
	"io/fs"
	"os"
)

func keepOwner(*os.File, fs.FileInfo) {}

// GiveToOwnerOf does nothing where files have no owners of that kind.
func GiveToOwnerOf(string, ...string) {}

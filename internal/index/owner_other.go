//go:build !unix

package index

import (
	"io/fs"
	"os"
)

func keepOwner(*os.File, fs.FileInfo) {}

package calls

import "syscall"

// hasOneSubdirectory reports that where the link count tells. File systems that do not keep it give 1 or 2.
func hasOneSubdirectory(dir string) bool {
	var stat syscall.Stat_t
	return syscall.Stat(dir, &stat) == nil && stat.Nlink == 3
}

package calls

import "syscall"

// countSubfolders goes by the link count. File systems that do not keep it give 0 or less for every folder.
func countSubfolders(dir string) int {
	var stat syscall.Stat_t
	if syscall.Stat(dir, &stat) != nil {
		return -1
	}
	return int(stat.Nlink) - 2
}

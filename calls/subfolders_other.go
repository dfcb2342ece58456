//go:build !linux

package calls

func countSubfolders(string) int { return -1 }

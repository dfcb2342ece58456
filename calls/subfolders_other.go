//go:build !linux

package calls

func hasOneSubdirectory(string) bool { return false }

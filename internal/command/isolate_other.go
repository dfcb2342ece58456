//go:build !unix

package command

import "os/exec"

// Isolate leaves the default, which stops the program's own process only.
func Isolate(*exec.Cmd) {}

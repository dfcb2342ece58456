//go:build !unix

package command

import "os/exec"

// Isolate leaves the default, which stops the decoder's own process only.
func Isolate(*exec.Cmd) {}

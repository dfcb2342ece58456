//go:build !unix

package decoder

import "os/exec"

// isolate leaves the default, which stops the decoder's own process only.
func isolate(*exec.Cmd) {}

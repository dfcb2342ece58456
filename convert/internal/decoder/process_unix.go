//go:build unix

package decoder

import (
	"os/exec"
	"syscall"
)

// isolate gives the decoder a process group, so that stopping it also stops
// whatever it has started.
func isolate(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}

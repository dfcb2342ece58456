//go:build unix

package command

import (
	"os/exec"
	"syscall"
)

// Isolate gives a program a process group, so that stopping it also stops
// whatever it has started.
func Isolate(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}

//go:build unix

package command

import (
	"bufio"
	"context"
	"os/exec"
	"testing"
)

func TestStoppingAProgramStopsWhatItHasStarted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "-c", "(echo started; sleep 20; echo survived) & wait")
	Isolate(cmd)
	out, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer cmd.Wait()
	lines := bufio.NewScanner(out)
	if !lines.Scan() {
		t.Fatal("it has not started")
	}
	cancel()
	if lines.Scan() {
		t.Error(lines.Text())
	}
}

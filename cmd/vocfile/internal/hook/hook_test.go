package hook

import (
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func start(t *testing.T, line string, timeout time.Duration) (*Runner, *[]string) {
	kit.Need(t, "sh")
	t.Chdir(t.TempDir())
	words, err := Parse(line)
	if err != nil {
		t.Fatal(err)
	}
	var mu sync.Mutex
	failures := new([]string)
	return Start(words, timeout, func(err error) { mu.Lock(); *failures = append(*failures, err.Error()); mu.Unlock() }), failures
}

func TestANameStaysOneWord(t *testing.T) {
	r, failures := start(t, `sh -c 'cat > "$0"' {file}.json`, time.Minute)
	r.Add("-a $(b);'c", []byte("line"), func() {})
	r.Close()
	if got, _ := os.ReadFile("-a $(b);'c.json"); string(got) != "line" || *failures != nil {
		t.Errorf("%q, %v", got, *failures)
	}
}

func TestFailuresAreReported(t *testing.T) {
	for want, c := range map[string]struct {
		line    string
		timeout time.Duration
	}{
		"exit status 7; its last output: no room": {`sh -c 'echo no room; exit 7'`, time.Minute},
		"stopped after 50ms":                      {`sh -c 'sleep 600; true'`, 50 * time.Millisecond},
	} {
		r, failures := start(t, c.line, c.timeout)
		r.Add("a", nil, func() {})
		r.Close()
		if len(*failures) != 1 || !strings.Contains((*failures)[0], want) {
			t.Errorf("%q, want %q", *failures, want)
		}
	}
}

func TestACommandThatHangsHoldsNothingUp(t *testing.T) {
	r, failures := start(t, "sleep 600", time.Hour)
	r.patience = 50 * time.Millisecond
	for range maxQueued + 99 {
		r.Add("a", nil, func() {})
	}
	r.Close()
	if runs, failed, _ := r.Counts(); runs != maxQueued+99 || failed != runs || !strings.Contains((*failures)[0], "are waiting") {
		t.Errorf("%d runs, %d failed, first %q", runs, failed, (*failures)[0])
	}
}

func TestAFileIsDoneOnceItsCommandHasHadItsTurn(t *testing.T) {
	r, failures := start(t, `sh -c 'exit "$0"' {file}`, time.Minute)
	var done atomic.Int64
	for _, status := range []string{"0", "3", "0"} {
		r.Add(status, nil, func() { done.Add(1) })
	}
	r.Close()
	if runs, failed, waiting := r.Counts(); runs != 3 || failed != 1 || waiting != 0 {
		t.Errorf("%d runs, %d failed, %d waiting", runs, failed, waiting)
	}
	if done.Load() != 3 || !strings.HasPrefix((*failures)[0], "3: the command sh failed") {
		t.Errorf("%d are done; %q", done.Load(), *failures)
	}
}

func TestAFileIsNotDoneIfTheRunnerGivesUp(t *testing.T) {
	r, failures := start(t, "sleep 600", time.Hour)
	r.patience = 5 * time.Millisecond
	for range workers + 2 { // so that some are stopped, and some never begun
		r.Add("a", nil, func() { t.Error("a file is done, and so could be pruned") })
	}
	r.Close()
	if len(*failures) != workers+2 {
		t.Fatalf("%q", *failures)
	}
	for _, failure := range *failures {
		if !strings.Contains(failure, ErrNotRun.Error()) {
			t.Error(failure)
		}
	}
}

func TestANameIsNeverTakenForAFlag(t *testing.T) {
	r, failures := start(t, "touch {file}", time.Minute)
	r.Add("--version", nil, func() {})
	r.Close()
	if _, err := os.Stat("--version"); err != nil {
		t.Error(err, *failures)
	}
}

func TestCommandsThatAreRefusedAtTheStart(t *testing.T) {
	for _, line := range []string{"", "  ", "sh 'unclosed", "{file}", "./{file}.sh", "no-such-program {file}"} {
		if words, err := Parse(line); err == nil {
			t.Errorf("%q is taken as %q", line, words)
		}
	}
}

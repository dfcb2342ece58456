package hook

import (
	"os"
	"strings"
	"sync"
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

package calls

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func copyOfGolden(t *testing.T, name string) string {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(filepath.Join(kit.Root, "testdata/golden", name))))
	return dir
}

// callsOf returns the Call-ID of each call, the number of its recordings, and whether it is open.
func callsOf(t *testing.T, dir string, q Query) (all string) {
	found, _ := find(t, dir, q)
	for _, c := range found {
		id, _, _ := strings.Cut(c.CallID, "@")
		all += fmt.Sprintf("%s:%d%s ", id, len(c.Recordings), map[bool]string{true: "+"}[c.Open])
	}
	return strings.TrimSpace(all)
}

// Each golden directory opens, verifies, takes a further call and is pruned.
func TestDirectoriesOfEarlierReleases(t *testing.T) {
	for name, c := range map[string]struct {
		calls, verdict, recovered, pruned string
	}{
		"v1-archive":         {"sample-1:1", "1", "1", "new:1"},
		"v1-index":           {"sample-1:1", "1", "1", "new:1"},
		"v1-pruned-archive":  {"day-2:2 day-3:2", "4", "4", "day-3:2 new:1"},
		"v1-killed-recorder": {"day-1:4 day-2:4 day-3:2+", "8", "10", "day-3:2 new:1"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := copyOfGolden(t, name)
			if got := callsOf(t, dir, Query{Party: "unit"}); got != c.calls {
				t.Errorf("it has %q", got)
			}
			wantVerdict(t, dir, c.verdict)
			l := NewLive(dir, Template{})
			recoverAll(t, l)
			wantVerdict(t, dir, c.recovered)
			l.Release(finish(t, l, begin(t, l, made{"a", "new", 1, 16 * 3600, 5})).File)
			l.Close()
			if _, problems := prune(t, dir, Pruning{Before: at(15 * 3600)}); problems != nil {
				t.Error(problems)
			}
			if got := callsOf(t, dir, Query{}); got != c.pruned {
				t.Errorf("after a prune it has %q", got)
			}
			if got := verdict(t, dir); strings.Contains(got, ",") {
				t.Error(got)
			}
		})
	}
}

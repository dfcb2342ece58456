package calls

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// threeCalls end in the order b, a, c.
var threeCalls = []made{{"mon/a", "x", 1, 0, 100}, {"mon/b", "y", 2, 10, 5}, {"tue/c", "z", 3, oneDay, 5}}

func TestWhatIsPruned(t *testing.T) {
	for why, c := range map[string]struct {
		prepare  func(dir string)
		pruning  Pruning
		deleted  string
		problems int
		left     string
	}{
		"what has ended":     {nil, Pruning{Before: at(99)}, "b", 0, "a c"},
		"to the second":      {nil, Pruning{Before: at(100)}, "b a", 0, "c"},
		"by size":            {nil, Pruning{KeepBytes: 2 * fileSize}, "b", 0, "a c"},
		"a byte over":        {nil, Pruning{KeepBytes: 2*fileSize - 1}, "b a", 0, "c"},
		"by either":          {nil, Pruning{Before: at(20), KeepBytes: 99 * fileSize}, "b", 0, "a c"},
		"not a changed file": {func(dir string) { change(t, dir+"/mon/b.evc") }, Pruning{Before: at(100)}, "a", 1, "b(changed) c"},
		"nor one that only its sum gives away": {func(dir string) {
			info, _ := os.Stat(dir + "/mon/b.evc")
			change(t, dir+"/mon/b.evc")
			os.Chtimes(dir+"/mon/b.evc", time.Time{}, info.ModTime())
		}, Pruning{Before: at(100)}, "a", 1, "b c"},
		"not a renamed file":     {func(dir string) { os.Rename(dir+"/mon/b.evc", dir+"/kept.evc") }, Pruning{Before: at(100)}, "a", 1, "kept c"},
		"not a read-only folder": {func(dir string) { os.Chmod(dir+"/mon", 0o555) }, Pruning{Before: at(2 * oneDay)}, "c", 2, "a b"},
		"nor in its place":       {func(dir string) { os.Chmod(dir+"/tue", 0o555) }, Pruning{KeepBytes: 2 * fileSize}, "", 0, "a b c"},
		"not behind a link": {func(dir string) {
			outside := t.TempDir() + "/tue"
			os.Rename(dir+"/tue", outside)
			os.Symlink(outside, dir+"/tue")
		}, Pruning{KeepBytes: 2 * fileSize}, "", 0, "a b c"},
		"not without a time": {func(dir string) {
			must(t, give(t, &Writer{Dir: dir}, Recording{Codec: "EVRC"}, "old.evc", make([]byte, 9000)))
		}, Pruning{Before: at(1), KeepBytes: 3 * fileSize}, "", 0, "old a b c"},
		"not while it is recorded": {func(dir string) {
			begin(t, NewLive(dir, template(t, "open")), made{"", "y", 12, 11, 1})
		}, Pruning{Before: at(100)}, "a", 0, "bopen.evc c"},
		"the line of a file that was moved away": {func(dir string) { os.Remove(dir + "/mon/b.evc") }, Pruning{Before: at(99)}, "", 0, "a c"},
	} {
		t.Run(why, func(t *testing.T) {
			dir := fill(t, threeCalls...)
			defer os.Chmod(dir+"/mon", 0o755)
			defer os.Chmod(dir+"/tue", 0o755)
			if c.prepare != nil {
				c.prepare(dir)
			}
			for _, c.pruning.DryRun = range []bool{true, false} {
				if deleted, problems := prune(t, dir, c.pruning); deleted != c.deleted || len(problems) != c.problems {
					t.Errorf("dry run %v: %q, want %q; %q", c.pruning.DryRun, deleted, c.deleted, problems)
				}
			}
			wantCalls(t, dir, c.left)
			if got := verdict(t, dir); strings.Contains(got, "missing") && why != "not a renamed file" {
				t.Errorf("a line has stayed: %s", got)
			}
		})
	}
}

func TestTheLogSaysWhatWasDeletedAndWhy(t *testing.T) {
	dir := fill(t, threeCalls...)
	began := time.Now()
	prune(t, dir, Pruning{Before: at(20), KeepBytes: fileSize})
	var got []string
	must(t, eachDeletion(list{dir, logDir + "/2026-01-01.jsonl"}, func(d *deletion) error {
		got = append(got, fmt.Sprintln(d.File, d.CallID, d.Rule, d.Limit, d.Deleted.Before(began)))
		return nil
	}))
	if want := []string{"mon/b.evc y age 2026-01-01T00:00:20Z false\n", "mon/a.evc x size 100 false\n"}; !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
	if exists(dir+"/mon") || exists(inDirectory(dir, journalList)) {
		t.Error("the empty folder or the journal has stayed")
	}
}

func TestARecorderSparesWhatItHasJustStored(t *testing.T) {
	dir := fill(t, made{"earlier", "x", 1, 0, 5})
	l := NewLive(dir, template(t, "{call_id}"))
	defer l.Close()
	l.Release(finish(t, l, begin(t, l, made{"", "y", 1, 9, 5})).File)
	p := Pruning{Before: at(oneDay), Recorder: l}
	if deleted, _ := prune(t, dir, p); deleted != "earlier" {
		t.Errorf("%q", deleted)
	}
	l.began = l.began.Add(-time.Since(p.Before) - time.Minute)
	if deleted, _ := prune(t, dir, p); deleted != "y" {
		t.Errorf("once it is that old: %q", deleted)
	}
}

func manyCalls(n int) (all []made) {
	for i := range n {
		all = append(all, made{fmt.Sprint(i), fmt.Sprint("call", i), 1, 10 * i, 5})
	}
	return all
}

func TestACallThatGoesOnDuringAPruneStays(t *testing.T) {
	dir := fill(t, manyCalls(300)...)
	l := NewLive(dir, template(t, "{call_id}"))
	defer l.Close()
	goOn := sync.OnceFunc(func() {
		begin(t, l, made{"", "call298", 1, 2990, 5})
		l.Release(finish(t, l, begin(t, l, made{"", "call299", 1, 3000, 5})).File)
	})
	must(t, Pruning{Before: at(oneDay), OnCall: func(*Call, int64, Rule) { goOn() }}.Prune(t.Context(), dir))
	wantCalls(t, dir, "298call298.evc 299call299")
}

// chooseOnly leaves what a prune leaves when it is killed after writing its journal.
func chooseOnly(t *testing.T, dir string, p Pruning) {
	copied := t.TempDir()
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	prune(t, copied, p)
	logs, _ := filepath.Glob(inDirectory(copied, logDir+"/*"))
	for _, path := range logs {
		lines, _ := os.ReadFile(path)
		must(t, editor{dir}.append(journalList, lines, false))
	}
}

func TestTheNextPruneCompletesOneThatWasKilled(t *testing.T) {
	dir := fill(t, append([]made{{"mon/a2", "x", 11, 1, 5}}, threeCalls...)...)
	chooseOnly(t, dir, Pruning{Before: at(100)})
	os.Remove(dir + "/mon/b.evc")
	os.Remove(dir + "/mon/a.evc")
	wantCalls(t, dir, "a2 c")
	wantVerdict(t, dir, "2")
	for _, dry := range []bool{true, false} {
		if deleted, problems := prune(t, dir, Pruning{Before: at(1), DryRun: dry}); deleted != "a2a(missing)" || problems != nil {
			t.Errorf("dry run %v: %q, %q", dry, deleted, problems)
		}
	}
	wantVerdict(t, dir, "1")
	if log, _ := os.ReadFile(inDirectory(dir, logDir+"/2026-01-01.jsonl")); bytes.Count(log, []byte("\n")) != 3 {
		t.Errorf("%s", log)
	}
}

// The first release removed the lines before the files, and its journal had three fields.
func TestAKilledPruneOfTheFirstRelease(t *testing.T) {
	dir := fill(t, made{"c", "z", 3, oneDay, 5})
	for _, name := range []string{"same", "changed"} {
		put(t, dir+"/"+name+".evc", made{name: name}.content())
		line := fmt.Appendf(nil, `{"list":".vocfile/index/2026-01-01.jsonl","file":"%s.evc","sha256":"%x"}`+"\n", name, sha256.Sum256(made{name: name}.content()))
		must(t, editor{dir}.append(journalList, line, false))
	}
	change(t, dir+"/changed.evc")
	if deleted, problems := prune(t, dir, Pruning{Before: at(1)}); deleted != "same" || len(problems) != 1 {
		t.Errorf("%q, %q", deleted, problems)
	}
	wantCalls(t, dir, "changed(unlisted) c")
}

func TestADirectoryWithoutListsIsNotPruned(t *testing.T) {
	if err := (Pruning{KeepBytes: 1}).Prune(t.Context(), t.TempDir()); !errors.Is(err, ErrNoIndex) {
		t.Error(err)
	}
}

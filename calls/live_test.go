package calls

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func recoverAll(t *testing.T, l *Live) (leftovers string, notes []string) {
	t.Helper()
	all, err := l.Recover(t.Context(), func(note string) { notes = append(notes, note) })
	must(t, err)
	var names []string
	for _, left := range all {
		names = append(names, fmt.Sprint(filepath.Base(left.Recording.File), " ", left.Recording.CallID, " ", left.WasOpen))
		l.Release(left.Recording.File)
	}
	return strings.Join(names, ", "), notes
}

func TestTheNextRunCompletesOneThatWasKilled(t *testing.T) {
	index := indexDir + "/2026-01-01.jsonl"
	for step, c := range map[string]struct {
		reach func(dir string, l *Live, open Recording)
		want  string
	}{
		"open":     {func(string, *Live, Recording) {}, "x.evc x true"},
		"waiting":  {func(_ string, l *Live, open Recording) { finish(t, l, open) }, "x.evc x false"},
		"released": {func(_ string, l *Live, open Recording) { l.Release(finish(t, l, open).File) }, ""},
		"named and not listed": {func(dir string, l *Live, open Recording) {
			finish(t, l, open)
			os.Remove(inDirectory(dir, index))
		}, "x.evc x false"},
		"noted and not named": {func(dir string, l *Live, open Recording) {
			os.Rename(finish(t, l, open).File, open.File)
			os.Remove(inDirectory(dir, index))
		}, "x.evc x true"},
	} {
		t.Run(step, func(t *testing.T) {
			dir := t.TempDir()
			killed := NewLive(dir, template(t, "{call_id}"))
			c.reach(dir, killed, begin(t, killed, made{"a", "x", 1, 0, 5}))
			killed.kill()
			if deleted, _ := prune(t, dir, Pruning{Before: at(oneDay), DryRun: true}); (deleted != "") != (step == "released") {
				t.Errorf("a prune would take %q", deleted)
			}
			next := NewLive(dir, Template{})
			if got, notes := recoverAll(t, next); got != c.want || notes != nil {
				t.Errorf("%q, want %q; %q", got, c.want, notes)
			}
			next.Close()
			wantCalls(t, dir, "x")
			wantVerdict(t, dir, "1")
			if got, _ := recoverAll(t, NewLive(dir, Template{})); got != "" || len(runFolders(dir)) > 0 {
				t.Errorf("a third run finds %q, and %v", got, runFolders(dir))
			}
		})
	}
}

func TestAFileThatWasNotReleasedGoesToTheNextRun(t *testing.T) {
	dir := t.TempDir()
	first := NewLive(dir, template(t, "{call_id}"))
	finish(t, first, begin(t, first, made{"a", "x", 1, 0, 5}))
	if got, _ := recoverAll(t, NewLive(dir, Template{})); got != "" {
		t.Errorf("%q was taken from a run that lives", got)
	}
	first.Close()
	if got, _ := recoverAll(t, NewLive(dir, Template{})); got != "x.evc x false" {
		t.Errorf("%q", got)
	}
}

func TestLeftoversAreCutToWholeFrames(t *testing.T) {
	dir := t.TempDir()
	whole := made{name: "cut"}.content()
	for name, data := range map[string]string{
		"cut.evc.part": string(whole) + "\x03abc", "cut.evc": "taken", "empty.evc.part": "", "damaged.evc.part": "#!EVRC\n\x09\x05",
		"download.part": "", "other/.vocfile/edit.lock": "", "other/theirs.evc.part": string(whole),
	} {
		put(t, filepath.Join(dir, name), []byte(data))
	}
	got, notes := recoverAll(t, NewLive(dir, Template{}))
	if got != "cut_002.evc  true" || len(notes) != 3 {
		t.Errorf("%q, %q", got, notes)
	}
	for name, want := range map[string]string{"cut.evc": "taken", "cut_002.evc": string(whole), "other/theirs.evc.part": string(whole)} {
		data, _ := os.ReadFile(filepath.Join(dir, name))
		kit.Same(t, data, []byte(want))
	}
}

func TestARunGoesOnWithoutItsIndex(t *testing.T) {
	dir := t.TempDir()
	put(t, filepath.Join(dir, stateDir), nil) // a file, so that nothing can be written there
	l := NewLive(dir, template(t, "{call_id}"))
	defer l.Close()
	m := made{"a", "x", 1, 0, 5}
	r := m.recording()
	var err error
	r.File, err = l.Reserve(&r)
	must(t, err)
	put(t, r.File, m.content())
	l.Release(finish(t, l, r).File)
	if l.Announce(nil) == nil {
		t.Error("the failure is not reported")
	}
	os.Remove(filepath.Join(dir, stateDir))
	must(t, l.Announce(nil))
	wantCalls(t, dir, "x")
}

func TestAnOpenFileKeepsTheTimeOfACutPause(t *testing.T) {
	dir := t.TempDir()
	killed := NewLive(dir, Template{})
	r := begin(t, killed, made{"a", "x", 1, 0, 5})
	r.End = at(oneDay / 2)
	must(t, killed.Announce([]Recording{r}))
	killed.kill()
	for range 2 {
		if found, _ := find(t, dir, Query{Since: at(oneDay/2 - 60)}); len(found) != 1 {
			t.Error("it is not found at its end")
		}
		recoverAll(t, NewLive(dir, Template{}))
	}
}

func TestAnOpenFileThatABackupHasKeptIsNoSecondRecording(t *testing.T) {
	dir := t.TempDir()
	l := NewLive(dir, template(t, "{call_id}"))
	r := begin(t, l, made{"a", "x", 1, 0, 5})
	open, _ := os.ReadFile(inDirectory(dir, openList))
	l.Release(finish(t, l, r).File)
	l.Close()
	put(t, r.File, made{name: "a"}.content()[:37])
	put(t, inDirectory(dir, openList), open)
	wantCalls(t, dir, "x")
	recoverAll(t, NewLive(dir, Template{}))
	wantVerdict(t, dir, "1")
}

func TestACallIsToldOfMediaAfterItsFiles(t *testing.T) {
	dir := t.TempDir()
	l := NewLive(dir, Template{})
	defer l.Close()
	l.Release(finish(t, l, begin(t, l, made{"a", "x", 1, 0, 3})).File)
	l.NoteNotKept("x", []string{"PCMU"})
	l.NoteNotKept("y", []string{"G729"})
	must(t, l.Announce(nil))
	if got := onlyCall(t, dir).NotKept; !slices.Equal(got, []string{"PCMU"}) {
		t.Errorf("not kept: %q", got)
	}
	wantVerdict(t, dir, "1")
}

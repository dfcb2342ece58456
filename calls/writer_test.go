package calls

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/internal/outfile"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestWhatAWriterDoesWithARecordingThatIsThere(t *testing.T) {
	first := made{"a", "x", 1, 0, 10}
	nameless := made{"a", "", 1, 0, 10}
	for why, c := range map[string]struct {
		writer  *Writer
		second  made
		content string // the name whose content it has
		result  error
		holds   string // the name whose content a.evc then has
		want    string
	}{
		"the same":                      {&Writer{}, first, "a", ErrStored, "a", "a"},
		"the same, by a template":       {&Writer{Name: Template{text: "a"}}, first, "a", ErrStored, "a", "a"},
		"the same, replaced":            {&Writer{Replace: true}, first, "a", nil, "a", "a"},
		"the same without its call":     {&Writer{Replace: true}, nameless, "a", nil, "a", "a"},
		"more of it, that goes on":      {&Writer{}, made{"a", "x", 1, 0, 20}, "a+", nil, "a+", "a"},
		"another call, by force":        {&Writer{Name: Template{text: "a"}, Replace: true}, made{"a", "y", 1, 60, 10}, "other", nil, "a", "a a_002"},
		"its tail, by force":            {&Writer{Name: Template{text: "a"}, Replace: true}, made{"a", "x", 1, 8, 4}, "tail", nil, "a", "aa_002"},
		"more of it":                    {&Writer{}, made{"a", "x", 1, 0, 20}, "more", fs.ErrExist, "a", "a"},
		"more of it, replaced":          {&Writer{Replace: true}, made{"a", "", 1, 0, 20}, "more", nil, "more", "a"},
		"less of it":                    {&Writer{Replace: true}, made{"a", "x", 1, 0, 5}, "less", ErrKnowsLess, "a", "a"},
		"another call, with its frames": {&Writer{Name: Template{text: "a"}}, made{"a", "y", 1, 60, 10}, "a", nil, "a", "a a_002"},
	} {
		t.Run(why, func(t *testing.T) {
			w := c.writer
			w.Dir = fill(t, first)
			if err := give(t, w, c.second.recording(), "a.evc", made{name: c.content}.content()); !errors.Is(err, c.result) {
				t.Errorf("%v, want %v", err, c.result)
			}
			must(t, w.Close())
			found, got := find(t, w.Dir, Query{})
			if got != c.want || found[0].From != "sip:x@example.com" {
				t.Errorf("%q from %q", got, found[0].From)
			}
			data, _ := os.ReadFile(w.Dir + "/a.evc")
			kit.Same(t, data, made{name: c.holds}.content())
			lines, _ := os.ReadFile(inDirectory(w.Dir, indexDir+"/2026-01-01.jsonl"))
			if n := bytes.Count(lines, []byte("\n")); n != strings.Count(got, "a") {
				t.Errorf("%d lines for %d files", n, len(found))
			}
		})
	}
}

func TestAFileThatAKilledRunHasNamedIsAdopted(t *testing.T) {
	for _, name := range []Template{{}, {text: "a"}} {
		m := made{"a", "x", 1, 0, 10}
		w := &Writer{Dir: t.TempDir(), Name: name}
		put(t, w.Dir+"/a.evc", m.content())
		must(t, give(t, w, m.recording(), "a.evc", m.content()))
		wantCalls(t, w.Dir, "a")
	}
}

func TestARecordingLearnsItsCall(t *testing.T) {
	dir := fill(t, made{"a", "", 1, 0, 10})
	fillInto(t, dir, made{"a", "x", 1, 0, 10})
	if _, got := find(t, dir, Query{Party: "x@"}); got != "a" {
		t.Errorf("%q", got)
	}
	wantCalls(t, dir, "a")
}

func TestWhatWasPrunedStaysOut(t *testing.T) {
	m := made{"a", "x", 1, 0, 10}
	dir := fill(t, m)
	prune(t, dir, Pruning{Before: at(oneDay)})
	if err := give(t, &Writer{Dir: dir}, m.recording(), "another name.evc", m.content()); !errors.Is(err, ErrPruned) {
		t.Error(err)
	}
	must(t, give(t, &Writer{Dir: dir}, made{"b", "y", 1, 60, 10}.recording(), "b.evc", m.content()))
	must(t, give(t, &Writer{Dir: dir, Replace: true}, m.recording(), "a.evc", m.content()))
	wantCalls(t, dir, "a b")
}

func TestACopyKeepsTheSumOfItsOriginal(t *testing.T) {
	m := made{"a", "x", 1, 0, 10}
	dir := fill(t, m)
	change(t, dir+"/a.evc")
	found, _ := find(t, dir, Query{})
	changed, _ := os.ReadFile(dir + "/a.evc")
	w := &Writer{Dir: t.TempDir()}
	must(t, give(t, w, found[0].Recordings[0], "a.evc", changed))
	wantCalls(t, w.Dir, "a(changed)")
	put(t, w.Dir+"/a.evc", m.content())
	wantVerdict(t, w.Dir, "1")
}

func TestAWriterStaysInItsDirectory(t *testing.T) {
	w := &Writer{Dir: t.TempDir()}
	if err := w.Add(Recording{File: os.DevNull}, "../a.evc"); err == nil {
		t.Error("it was taken")
	}
}

func TestAFileThatIsNotAddedStaysWhereItIs(t *testing.T) {
	m := made{"a", "x", 1, 0, 10}
	dir := t.TempDir()
	put(t, dir+"/a.evc", m.content())
	for range 2 {
		r := m.recording()
		r.File = dir + "/a.evc"
		w := &Writer{Dir: dir}
		must(t, w.Add(r, "a.evc"))
		must(t, w.Close())
		wantVerdict(t, dir, "1")
	}
}

func TestADamagedFileReplacesNoSoundOne(t *testing.T) {
	m := made{"a", "x", 1, 0, 10}
	for why, harm := range map[string]func(*Recording){
		"changed":     func(r *Recording) { r.Fault = Changed },
		"with a hole": func(r *Recording) { r.Erasures = 100 },
	} {
		r := m.recording()
		harm(&r)
		if err := give(t, &Writer{Dir: fill(t, m), Replace: true}, r, "a.evc", made{name: "worse"}.content()); !errors.Is(err, ErrKnowsLess) {
			t.Errorf("%s: %v", why, err)
		}
	}
}

func TestPrunedPartsStayOutWhenJoinedOrRecordedAgain(t *testing.T) {
	first := made{"a", "x", 1, 0, 5}
	dir := fill(t, first, made{"b", "x", 1, 5, 5})
	prune(t, dir, Pruning{Before: at(oneDay)})
	for length, want := range map[int]error{10: ErrPruned, 12: nil} {
		joined := made{"joined", "x", 1, 0, length}
		if err := give(t, &Writer{Dir: dir}, joined.recording(), "joined.evc", joined.content()); !errors.Is(err, want) {
			t.Errorf("%d s: %v", length, err)
		}
	}
	l := NewLive(dir, Template{})
	defer l.Close()
	r := begin(t, l, first)
	r.SHA256, r.Size, _ = outfile.SumFile(r.File)
	if err := l.Finish([]Recording{r})[0]; !errors.Is(err, ErrPruned) || exists(r.File) {
		t.Error(err)
	}
}

func TestARefusalKeepsNoOtherRecordingOut(t *testing.T) {
	names := []string{"a", "b", "c", "d"}
	for _, taken := range names {
		dir := t.TempDir()
		put(t, dir+"/"+taken+".evc", []byte("something else"))
		var reported []string
		w := &Writer{Dir: dir, OnResult: func(r Recording, refusal error) error {
			reported = append(reported, r.CallID)
			return refusal
		}}
		var errs []error
		for i, name := range names { // the first is a batch of its own
			m := made{name, name, pcap2store.SSRC(i), 0, 10}
			r := m.recording()
			r.File = dir + "/.new-" + name
			put(t, r.File, m.content())
			errs = append(errs, w.Add(r, name+".evc"))
		}
		errs = append(errs, w.Close())
		if err := errors.Join(errs...); !errors.Is(err, fs.ErrExist) {
			t.Errorf("%s is taken: %v", taken, err)
		}
		if !slices.Equal(reported, names) {
			t.Errorf("%s is taken: reported %v", taken, reported)
		}
		for _, name := range names {
			if found, _ := find(t, dir, Query{CallID: name}); (len(found) == 1) == (name == taken) {
				t.Errorf("%s is taken: %d calls %s", taken, len(found), name)
			}
		}
	}
}

func TestEveryRecordingOfABatchThatFailsIsReported(t *testing.T) {
	dir := t.TempDir()
	put(t, dir+"/.vocfile", nil) // a file, where a folder is needed
	var refusals []error
	w := &Writer{Dir: dir, OnResult: func(_ Recording, refusal error) error {
		refusals = append(refusals, refusal)
		return nil
	}}
	for _, name := range []string{"a", "b", "c"} {
		m := made{name, name, 1, 0, 10}
		r := m.recording()
		r.File = dir + "/.new-" + name
		put(t, r.File, m.content())
		_ = w.Add(r, name+".evc") // an error may come here or later
	}
	if err := w.Close(); err == nil || len(refusals) != 3 || slices.Contains(refusals, nil) {
		t.Errorf("%v, and of each %v", err, refusals)
	}
}

package calls

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
)

func TestAnOpenFileKeepsItsCallThoughNoRunClaimsIt(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5})
	l := NewLive(dir, template(t, "open"))
	r := begin(t, l, made{"", "x", 11, 1, 5})
	l.kill()
	must(t, os.RemoveAll(inDirectory(dir, runsDir))) // as in a backup
	var notes []string
	deleted, problems := prune(t, dir, Pruning{Before: at(oneDay), OnNote: func(note string) { notes = append(notes, note) }})
	if deleted != "" || problems != nil || !exists(r.File) {
		t.Errorf("%q, %q", deleted, problems)
	}
	if len(notes) != 1 || !strings.Contains(notes[0], "1 call that a recorder is not done with") {
		t.Errorf("%q", notes)
	}
}

func TestTheBytesOfACallHaveItsSound(t *testing.T) {
	dir := t.TempDir()
	archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}, wav: true}.into(t, dir)
	var freed int64
	p := Pruning{Before: at(oneDay), OnCall: func(_ *Call, bytes int64, _ Rule) { freed += bytes }}
	must(t, p.Prune(t.Context(), dir))
	if freed != fileSize+1000 {
		t.Errorf("%d bytes", freed)
	}
}

func TestAChangedSoundIsAFaultAndIsNotPruned(t *testing.T) {
	dir := t.TempDir()
	d := archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}, wav: true}.into(t, dir)
	change(t, d.Recordings[0].WAV)
	wantVerdict(t, dir, "1, "+stem(filepath.Base(d.Recordings[0].WAV))+" changed")
	if deleted, problems := prune(t, dir, Pruning{Before: at(oneDay)}); deleted != "" || len(problems) != 1 {
		t.Errorf("%q, %q", deleted, problems)
	}
}

func TestACallIsFoundByEachOfItsCallIDs(t *testing.T) {
	m := made{"a", "first-leg", 1, 0, 5}
	r := m.recording()
	r.OtherCallIDs = []string{"second-leg", "third-leg"}
	w := &Writer{Dir: t.TempDir()}
	must(t, give(t, w, r, "a.evc", m.content()))
	for id, want := range map[string]int{"first-leg": 1, "second-leg": 1, "third-leg": 1, "leg": 0, "fourth-leg": 0} {
		listed, _ := find(t, w.Dir, Query{CallID: id})
		added := Search{Query: Query{CallID: id}}
		added.Add(r)
		if len(listed) != want || added.Len() != want {
			t.Errorf("%s finds %d calls in a directory and %d in a capture", id, len(listed), added.Len())
		}
	}
}

func TestAHoldDoesNotPassToTheNextCallOnItsStream(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5}, made{"b", "y", 1, 6, 5})
	s := Search{Query: Query{CallID: "x"}}
	defer s.Close()
	must(t, s.AddDirectory(t.Context(), dir))
	must(t, s.Hold(t.Context(), Hold{At: time.Now()}, func(*Call) {}))
	if _, held := find(t, dir, Query{Held: true}); held != "a" {
		t.Errorf("%q is held", held)
	}
	if deleted, _ := prune(t, dir, Pruning{Before: at(oneDay)}); deleted != "b" {
		t.Errorf("%q is deleted", deleted)
	}
}

func TestCallsAreSelectedByTheLossOfAllTheirRecordings(t *testing.T) {
	w := &Writer{Dir: t.TempDir()}
	for _, c := range []struct {
		made
		lost int64
	}{
		{made{"a", "whole", 1, 0, 5}, 0},
		{made{"b", "slight", 2, 10, 5}, 1},
		{made{"c", "one side", 3, 20, 5}, 100}, {made{"d", "one side", 13, 20, 5}, 0},
	} {
		r := c.recording()
		r.Stats = convert.Stats{Packets: 1000 - c.lost, Lost: c.lost}
		must(t, give(t, w, r, c.name+".evc", c.content()))
	}
	for percent, want := range map[float64]string{0: "a b cd", 0.1: "b cd", 0.11: "cd", 5: "cd", 5.01: "", 10: ""} {
		if _, got := find(t, w.Dir, Query{MinLoss: percent}); got != want {
			t.Errorf("%v%% selects %q, want %q", percent, got, want)
		}
	}
}

func exportOf(t *testing.T, c *Call, sound func(*Call, io.WriteSeeker) error) (dir string, err error) {
	dir = t.TempDir()
	e, err := NewExport(dir)
	must(t, err)
	defer e.Abandon()
	if _, err := e.Add(c, sound); err != nil {
		return dir, err
	}
	return dir, e.Close()
}

func TestAnExportIsADirectoryOfCallsWithSums(t *testing.T) {
	found, _ := find(t, fill(t, made{"a", "x", 1, 0, 5}, made{"b", "x", 11, 1, 5}), Query{})
	dir, err := exportOf(t, found[0], func(_ *Call, wav io.WriteSeeker) error {
		_, err := io.WriteString(wav, "abc")
		return err
	})
	must(t, err)
	wantVerdict(t, dir, "3")
	if again, _ := find(t, dir, Query{Party: "x@"}); len(again) != 1 || len(again[0].Recordings) != 2 {
		t.Errorf("%+v", again)
	}
	const sumOfABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // FIPS 180-2, appendix B.1
	sums, _ := os.ReadFile(filepath.Join(dir, SumsName))
	lines := strings.Split(strings.TrimSpace(string(sums)), "\n")
	isOfSound := func(line string) bool {
		return strings.HasPrefix(line, sumOfABC+"  ") && strings.HasSuffix(line, ".wav")
	}
	if len(lines) != 4 || !slices.ContainsFunc(lines, isOfSound) {
		t.Errorf("%s", sums)
	}
	if err := (Pruning{KeepBytes: 1}).Prune(t.Context(), dir); !errors.Is(err, ErrExport) {
		t.Error(err)
	}
}

func TestWhatIsNotExported(t *testing.T) {
	for want, spoil := range map[string]func(dir string){
		"is missing":           func(dir string) { os.Remove(dir + "/b.evc") },
		"is changed":           func(dir string) { change(t, dir+"/b.evc") },
		"still being recorded": func(dir string) { begin(t, NewLive(dir, template(t, "open")), made{"", "x", 12, 2, 1}) },
		"is changed: its SHA-256": func(dir string) {
			info, _ := os.Stat(dir + "/b.evc")
			change(t, dir+"/b.evc")
			os.Chtimes(dir+"/b.evc", time.Time{}, info.ModTime())
		},
	} {
		dir := fill(t, made{"a", "x", 1, 0, 5}, made{"b", "x", 11, 1, 5})
		spoil(dir)
		found, _ := find(t, dir, Query{})
		if _, err := exportOf(t, found[0], nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestACallIsFoundAgainByItsID(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5}, made{"b", "y", 2, 0, 5}, made{"c", "y", 12, 3, 5}, made{"d", "z", 3, oneDay, 5})
	put(t, dir+"/untimed.evc", made{}.content())
	all, _ := find(t, dir, Query{})
	for _, c := range all {
		var s Search
		again, err := s.Find(t.Context(), c.ID(dir), dir)
		s.Close()
		if err != nil || again == nil || brief(again) != brief(c) {
			t.Errorf("%s gives %+v, %v", brief(c), again, err)
		}
	}
	for _, id := range []string{"", "x", "0-0", "1767225600000-0", "99999999999999999999-0"} {
		var s Search
		if c, err := s.Find(t.Context(), id, dir); c != nil || err != nil {
			t.Errorf("%q gives %+v, %v", id, c, err)
		}
		s.Close()
	}
}

func TestShardsShareOutEverySourceOnce(t *testing.T) {
	const count = 5
	shares := make([]int, count)
	for n := range 500 {
		source := at(n).String()
		takers := 0
		for i := range count {
			if (Shard{i + 1, count}).Has(source) {
				takers++
				shares[i]++
			}
		}
		if takers != 1 || !(Shard{}).Has(source) {
			t.Fatalf("%s has %d shards", source, takers)
		}
	}
	if slices.Min(shares) < 60 {
		t.Error(shares)
	}
	for text, isValid := range map[string]bool{"1/1": true, "8/8": true, "0/8": false, "9/8": false, "3": false, "a/b": false, "-1/-1": false} {
		if _, err := ParseShard(text); (err == nil) != isValid {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAWriterReportsInOrderWhatItAddsInBatches(t *testing.T) {
	var reported, added []string
	w := &Writer{Dir: t.TempDir(), OnResult: func(r Recording, err error) error {
		reported = append(reported, filepath.Base(r.File))
		return err
	}}
	for i, m := range manyCalls(50) {
		r := m.recording()
		r.File = filepath.Join(w.Dir, ".temp"+m.name)
		put(t, r.File, m.content())
		if i%7 == 0 {
			w.flushedAt = time.Time{} // so that a batch begins
		}
		added = append(added, m.name+".evc")
		must(t, w.Add(r, m.name+".evc"))
	}
	must(t, w.Close())
	if !slices.Equal(reported, added) {
		t.Errorf("%q", reported)
	}
	wantVerdict(t, w.Dir, "50")
}

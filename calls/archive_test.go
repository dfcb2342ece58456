package calls

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/internal/outfile"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

// archived is one run that adds a capture. Its content is named by a word, and each
// of its recordings has the content of its name.
type archived struct {
	source, content string
	recordings      []made
	options         ArchiveOptions
	wav             bool
}

func (c archived) into(t *testing.T, dir string) *Draft {
	t.Helper()
	a, err := OpenArchive(t.Context(), dir, c.options)
	must(t, err)
	var given []Recording
	for i, m := range c.recordings {
		r := m.recording()
		r.File = filepath.Join(a.WorkDir(), fmt.Sprint(i))
		put(t, r.File, m.content())
		r.SHA256, r.Size, _ = outfile.SumFile(r.File)
		given = append(given, r)
	}
	d, err := a.Draft(Capture{Source: c.source, SHA256: c.content, Size: 1}, "", given)
	must(t, err)
	for i := range d.Recordings {
		r := &d.Recordings[i]
		if c.wav {
			r.WAV = filepath.Join(a.WorkDir(), fmt.Sprint(i, ".wav"))
			put(t, r.WAV, make([]byte, 1000))
			r.WAVSHA256, _, _ = outfile.SumFile(r.WAV)
		}
	}
	must(t, a.Add(d, func() {}))
	must(t, a.Close())
	return d
}

// heard returns the Call-ID of each call, and the names whose content its recordings have.
func heard(t *testing.T, dir string) (all string) {
	t.Helper()
	found, _ := find(t, dir, Query{})
	for _, c := range found {
		all += " " + c.CallID + ":"
		for _, r := range c.Recordings {
			data, _ := os.ReadFile(r.File)
			for i := 8; i < len(data) && data[i] != ' '; i += 3 {
				all += string(data[i])
			}
			all += map[bool]string{false: ",", true: "(copy),"}[r.Copy]
		}
	}
	return strings.TrimSpace(all)
}

func TestACaptureThatIsArchivedAgain(t *testing.T) {
	alice := made{"alice", "x", 1, 0, 10}
	gone := ArchiveOptions{IsAtHand: func(Capture) bool { return false }}
	atHand := ArchiveOptions{IsAtHand: func(Capture) bool { return true }}
	for why, c := range map[string]struct {
		second archived
		want   string
		sound  int
	}{
		"as it was":              {archived{source: "a", content: "1", recordings: []made{alice}}, "x:alice,", 2},
		"without its INVITE":     {archived{source: "a", content: "1", recordings: []made{{"alice", "", 1, 0, 10}}}, "x:alice,", 2},
		"without its key":        {archived{source: "a", content: "1"}, "x:alice,", 2},
		"with fewer frames":      {archived{source: "a", content: "1", recordings: []made{{"less", "x", 1, 0, 5}}}, "x:alice,", 2},
		"grown":                  {archived{source: "a", content: "2", recordings: []made{{"more", "", 1, 0, 20}}}, "x:more,", 1},
		"cut short":              {archived{source: "a", content: "2", recordings: []made{{"less", "", 1, 0, 5}}}, "x:alice,less(copy),", 3},
		"overwritten":            {archived{source: "a", content: "2", recordings: []made{{"bob", "y", 1, 99, 5}}}, "x:alice, y:bob,", 3},
		"renamed":                {archived{source: "b", content: "1", recordings: []made{alice}, options: gone}, "x:alice,", 2},
		"copied":                 {archived{source: "b", content: "1", recordings: []made{alice}, options: atHand}, "x:alice,alice(copy),", 3},
		"grown and then renamed": {archived{source: "b", content: "2", recordings: []made{{"more", "", 1, 0, 20}}, options: gone}, "x:alice(copy),more,", 3},
	} {
		t.Run(why, func(t *testing.T) {
			dir := t.TempDir()
			archived{source: "a", content: "1", recordings: []made{alice}, wav: true}.into(t, dir)
			for range 2 {
				c.second.into(t, dir)
				if got := heard(t, dir); got != c.want {
					t.Errorf("%q, want %q", got, c.want)
				}
				wantVerdict(t, dir, fmt.Sprint(c.sound))
			}
		})
	}
}

func TestAnArchiveAfterAPrune(t *testing.T) {
	calls := []made{{"alice", "x", 1, 0, 10}, {"bob", "y", 1, 7200, 10}}
	for why, c := range map[string]struct {
		second archived
		want   string
	}{
		"the same capture":          {archived{source: "a", content: "1", recordings: calls}, ""},
		"under another name":        {archived{source: "b", content: "2", recordings: calls}, ""},
		"another under its name":    {archived{source: "a", content: "2", recordings: []made{{"carol", "z", 1, 3600, 10}}}, "z:carol,"},
		"with the order to restore": {archived{source: "a", content: "1", recordings: calls, options: ArchiveOptions{Restore: true}}, "x:alice, y:bob,"},
	} {
		dir := t.TempDir()
		archived{source: "a", content: "1", recordings: calls}.into(t, dir)
		prune(t, dir, Pruning{Before: at(oneDay)})
		c.second.into(t, dir)
		if got := heard(t, dir); got != c.want {
			t.Errorf("%s: %q, want %q", why, got, c.want)
		}
	}
}

func TestSoundCountsTowardTheSizeAndGoesWithItsCall(t *testing.T) {
	dir := t.TempDir()
	archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}, {"bob", "y", 1, 99, 10}}, wav: true}.into(t, dir)
	prune(t, dir, Pruning{KeepBytes: 2000})
	wantVerdict(t, dir, "2")
}

func TestInAnArchiveACallWithoutFilesIsListed(t *testing.T) {
	dir := t.TempDir()
	d := archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}}.into(t, dir)
	os.Remove(d.Recordings[0].File)
	found, _ := find(t, dir, Query{Party: "x@"})
	if len(found) != 1 || len(found[0].Recordings) != 0 || len(found[0].Missing) != 1 {
		t.Errorf("%+v", found)
	}
}

func TestDirectoriesInOneAnother(t *testing.T) {
	top := t.TempDir()
	dir := top + "/archive"
	archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}, options: ArchiveOptions{Shard: Shard{1, 1}}}.into(t, dir)
	must(t, os.RemoveAll(dir+"/"+stateDir)) // as a copy without hidden files has it
	fillInto(t, dir+"/live", made{"bob", "y", 1, 99, 5})
	for _, searched := range []string{top, dir} {
		if found, _ := find(t, searched, Query{Party: "example"}); len(found) != 2 {
			t.Errorf("%s: %d calls", searched, len(found))
		}
		wantVerdict(t, searched, "2")
	}
}

func TestARunThatIsKilledWhileItReplacesLinesForgetsNothing(t *testing.T) {
	dir := t.TempDir()
	archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}}.into(t, dir)
	lines, _ := os.ReadFile(dir + "/" + wholeManifest)
	put(t, SupersededDir(dir)+"/a/manifest.1.old", lines[:bytes.IndexByte(lines, '\n')+1])
	put(t, dir+"/"+wholeManifest, nil)
	archived{source: "a", content: "1"}.into(t, dir) // the key has gone
	again, _ := os.ReadFile(dir + "/" + wholeManifest)
	kit.Same(t, again, lines)
	if exists(SupersededDir(dir)) {
		t.Error("the saved lines have stayed")
	}
}

func TestARenamedCaptureRestoresWhatItGaveBefore(t *testing.T) {
	dir := t.TempDir()
	recordings := []made{{"alice", "x", 1, 0, 10}}
	d := archived{source: "a", content: "1", recordings: recordings}.into(t, dir)
	change(t, d.Recordings[0].File)
	archived{source: "b", content: "1", recordings: recordings, options: ArchiveOptions{IsAtHand: func(Capture) bool { return false }}}.into(t, dir)
	wantVerdict(t, dir, "1")
}

func TestAPruneNamesTheCallsThatAnArchiveHadLost(t *testing.T) {
	dir := t.TempDir()
	d := archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}}.into(t, dir)
	os.Remove(d.Recordings[0].File)
	deleted, _ := prune(t, dir, Pruning{Before: at(oneDay)})
	log, _ := os.ReadFile(inDirectory(dir, logDir+"/2026-01-01.jsonl"))
	if !strings.HasSuffix(deleted, "(missing)") || !bytes.Contains(log, []byte(`"missing":true`)) {
		t.Errorf("%q, %s", deleted, log)
	}
}

func TestManifestsBesideAnIndex(t *testing.T) {
	dir := t.TempDir()
	archived{source: "a", content: "1", recordings: []made{{"alice", "x", 1, 0, 10}}, options: ArchiveOptions{Shard: Shard{1, 1}}}.into(t, dir)
	must(t, os.RemoveAll(dir+"/"+stateDir))
	fillInto(t, dir, made{"bob", "y", 1, 99, 5})
	wantVerdict(t, dir, "2")
}

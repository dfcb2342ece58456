package calls

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestWhatMakesACall(t *testing.T) {
	for why, c := range map[string]struct {
		want       string
		recordings []made
	}{
		"a Call-ID, across a hold":    {"ac b", []made{{"c", "x", 2, 9000, 5}, {"b", "y", 1, 3, 5}, {"a", "x", 1, 0, 5}}},
		"two directions that overlap": {"ab", []made{{"a", "", 1, 0, 5}, {"b", "", 10, 4, 5}}},
		"two that do not":             {"a b", []made{{"a", "", 1, 0, 5}, {"b", "", 10, 5, 5}}},
		"one direction twice":         {"a b", []made{{"a", "", 1, 0, 5}, {"b", "", 2, 3, 5}}},
		"parts of a stream":           {"ab c", []made{{"a", "", 1, 0, 5}, {"b", "", 1, 65, 5}, {"c", "", 1, 131, 5}}},
		"across midnight":             {"ab", []made{{"a", "x", 1, oneDay - 5, 5}, {"b", "x", 1, oneDay, 5}}},
		"a Call-ID a week later, across midnight": {"a bc", []made{
			{"a", "x", 1, 0, 5}, {"b", "x", 1, 7*oneDay - 5, 5}, {"c", "x", 1, 7 * oneDay, 5},
		}},
		"a channel, day by day": {"ab c d", []made{
			{"a", "x", 1, 9, 5}, {"b", "x", 1, oneDay - 1, 5}, {"c", "x", 1, oneDay + 9, 5}, {"d", "x", 1, 2 * oneDay, 5},
		}},
	} {
		if _, got := find(t, fill(t, c.recordings...), Query{}); got != c.want {
			t.Errorf("%s: %q, want %q", why, got, c.want)
		}
	}
}

func TestACallIDThatIsUsedAgain(t *testing.T) {
	for why, c := range map[string]struct {
		second func(*Recording)
		want   string
	}{
		"after a hold":               {func(r *Recording) { r.CallStart = at(-1) }, "ab"},
		"seen from the callee's end": {func(r *Recording) { r.From, r.To = r.To, r.From }, "ab"},
		"by another caller":          {func(r *Recording) { r.From = "sip:bob@example.com" }, "a b"},
		"with a new INVITE":          {func(r *Recording) { r.CallStart = at(599) }, "a b"},
	} {
		dir := fill(t, made{"a", "x", 1, 0, 5})
		second := made{"b", "x", 2, 600, 5}
		r := second.recording()
		c.second(&r)
		must(t, give(t, &Writer{Dir: dir}, r, "b.evc", second.content()))
		if _, got := find(t, dir, Query{}); got != c.want {
			t.Errorf("%s: %q, want %q", why, got, c.want)
		}
	}
}

func TestQueries(t *testing.T) {
	dir := fill(t, made{"a", "Alice", 1, oneDay - 10, 5}, made{"b", "Alice", 10, oneDay - 8, 20}, made{"sub/c", "bob", 1, 5 * oneDay, 5}, made{"d", "long", 1, 0, 9 * oneDay})
	for want, q := range map[string]Query{
		"d ab c": {Party: "SÜD"},
		"ab":     {Party: "aLI"},
		"d ab":   {Since: at(oneDay + 12), Until: at(oneDay + 13)},
		"d c":    {Since: at(oneDay + 13)},
		"d":      {Until: at(oneDay - 11)},
		"c":      {CallID: "bob"},
		"b":      {Select: func(_, _ netip.AddrPort, ssrc pcap2store.SSRC) bool { return ssrc == 10 }},
		"":       {Since: at(10 * oneDay)},
	} {
		if _, got := find(t, dir, q); got != want {
			t.Errorf("%+v: %q, want %q", q, got, want)
		}
	}
	if found, got := find(t, filepath.Join(dir, "sub"), Query{}); got != "c" || found[0].CallID != "bob" {
		t.Errorf("below the index: %q", got)
	}
	if _, got := find(t, filepath.Dir(dir), Query{Party: "bob"}); got != "c" {
		t.Errorf("above the index: %q", got)
	}
}

func TestACallIsFoundByItsOtherCallIDs(t *testing.T) {
	m := made{"a", "near", 1, 0, 5}
	r := m.recording()
	r.OtherCallIDs = []string{"far"}
	w := &Writer{Dir: t.TempDir()}
	must(t, give(t, w, r, "a.evc", m.content()))
	for id, want := range map[string]string{"near": "a", "far": "a", "fa": ""} {
		if _, got := find(t, w.Dir, Query{CallID: id}); got != want {
			t.Errorf("%s: %q", id, got)
		}
	}
}

func TestTimesAreTheClocks(t *testing.T) {
	m := made{"a", "x", 1, 0, 5}
	r := m.recording()
	r.End = at(3 * oneDay) // a pause was cut
	w := &Writer{Dir: t.TempDir()}
	must(t, give(t, w, r, "a.evc", m.content()))
	found, _ := find(t, w.Dir, Query{Since: at(3*oneDay - 1)})
	if len(found) != 1 || found[0].Duration() != 72*time.Hour {
		t.Fatalf("%+v", found)
	}
	if deleted, _ := prune(t, w.Dir, Pruning{Before: at(2 * oneDay)}); deleted != "" {
		t.Error("it was pruned before its end")
	}
}

func TestWhatIsAmissIsSaid(t *testing.T) {
	call := []made{{"a", "x", 1, 0, 5}, {"b", "x", 10, 1, 5}}
	for why, c := range map[string]struct {
		harm         func(dir string)
		calls, check string
	}{
		"one file is gone":   {func(dir string) { os.Remove(dir + "/a.evc") }, "ba(missing)", "1, a missing?"},
		"all files are gone": {func(dir string) { os.Remove(dir + "/a.evc"); os.Remove(dir + "/b.evc") }, "", "0, a missing?, b missing?"},
		"a bit has changed":  {func(dir string) { change(t, dir+"/a.evc") }, "a(changed)b", "1, a changed"},
		"a file is touched":  {func(dir string) { os.Chtimes(dir+"/a.evc", time.Time{}, at(0)) }, "ab", "2"},
		"a file is renamed":  {func(dir string) { os.Rename(dir+"/a.evc", dir+"/c.evc") }, "cb", "1, a missing?, c unlisted?"},
		"a file is added":    {func(dir string) { put(t, dir+"/c.evc", made{name: "c"}.content()) }, "c(unlisted) ab", "2, c unlisted?"},
		"a name is used again": {func(dir string) {
			os.Remove(dir + "/a.evc")
			later := made{"other", "y", 1, oneDay, 5}
			must(t, give(t, &Writer{Dir: dir}, later.recording(), "a.evc", later.content()))
			os.Chtimes(dir+"/a.evc", time.Time{}, at(0))
		}, "ba(missing) a", "2, a missing?"},
		"the last line feed is lost": {func(dir string) {
			os.Truncate(dir+"/"+indexDir+"/2026-01-01.jsonl", list{dir, indexDir + "/2026-01-01.jsonl"}.size()-1)
			fillInto(t, dir, made{"c", "z", 1, 9, 5})
		}, "ab c", "3"},
		"an editor has saved the list": {func(dir string) {
			path := dir + "/" + indexDir + "/2026-01-01.jsonl"
			lines, _ := os.ReadFile(path)
			put(t, path, append([]byte("\ufeff"), bytes.ReplaceAll(lines, []byte("\n"), []byte("\r\n"))...))
		}, "ab", "2"},
	} {
		t.Run(why, func(t *testing.T) {
			dir := fill(t, call...)
			c.harm(dir)
			wantCalls(t, dir, c.calls)
			wantVerdict(t, dir, c.check)
		})
	}
}

func TestAFolderAndAFileAreCheckedByTheListsAbove(t *testing.T) {
	dir := fill(t, made{"mon/a", "x", 1, 0, 5}, made{"mon/b", "x", 10, 1, 5}, made{"tue/c", "y", 1, oneDay, 5})
	change(t, dir+"/mon/a.evc")
	must(t, os.Rename(dir+"/tue/c.evc", dir+"/mon/moved.evc"))
	put(t, dir+"/mon/new.evc", made{name: "new"}.content())
	wantVerdict(t, dir+"/mon", "1, a changed, moved unlisted?, new unlisted?")
	wantCalls(t, dir+"/mon", "new(unlisted) a(changed)b moved")
	var lookup Lookup
	for name, want := range map[string]string{"a": "x changed", "b": "x ", "moved": "y ", "new": " unlisted"} {
		r, fault := lookup.File(dir + "/mon/" + name + ".evc")
		if r == nil {
			r = new(Recording)
		}
		if got := r.CallID + " " + string(fault); got != want {
			t.Errorf("%s: %q, want %q", name, got, want)
		}
	}
}

func TestASearchSaysWhatItCouldNotSearch(t *testing.T) {
	const timed = "20260101T000000.000Z_192.0.2.10-40000_198.51.100.20-50000_0x00000007.evc"
	dir := fill(t, made{"a", "x", 1, 0, 5})
	put(t, dir+"/mine.evc", made{name: "mine"}.content())
	put(t, dir+"/"+timed, made{name: "timed"}.content())
	for want, q := range map[int]Query{2: {Party: "bob"}, 1: {Since: at(oneDay)}, 0: {}} {
		s := Search{Query: q}
		must(t, s.AddDirectory(t.Context(), dir))
		if got := s.Unsearched(t.Context()); len(got) != want {
			t.Errorf("%+v: %v", q, got)
		}
		s.Close()
	}
}

func TestASearchTellsOfSelectedCallsThatWereMovedAway(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5}, made{"b", "y", 2, 60, 5}, made{"c", "z", 3, 120, 5})
	must(t, os.Remove(dir+"/a.evc"))
	must(t, os.Remove(dir+"/b.evc"))
	var got []string
	s := Search{Query: Query{Since: at(30)}, OnMovedAway: func(c *Call) { got = append(got, "moved "+c.CallID) }}
	defer s.Close()
	must(t, s.AddDirectory(t.Context(), dir))
	for c := range s.Oldest(t.Context()) {
		got = append(got, "found "+c.CallID)
	}
	if !slices.Equal(got, []string{"moved y", "found z"}) {
		t.Error(got)
	}
}

func TestUnlistedFilesAreKnownByTheirNames(t *testing.T) {
	t.Chdir(t.TempDir())
	second := kit.EVRC.File(kit.Speech("evc")[:50])
	for _, name := range []string{
		"20260101T000000.000Z_2001.db8..a-40000_2001.db8..b-50000_0x00000001.evc",
		"20260101T000000.500Z_2001.db8..b-50000_2001.db8..a-40000_0x00000002_002.evc", "mine.evc",
	} {
		put(t, name, second)
	}
	found, _ := find(t, ".", Query{})
	if len(found) != 2 || found[0].Recordings[0].Timed() || found[1].DurationMS != 1500 || found[1].Recordings[0].Src != kit.A6 {
		t.Fatalf("%+v", found)
	}
}

func TestARecordingCountsOnce(t *testing.T) {
	whole := made{"a", "x", 1, 0, 10}
	for why, c := range map[string]struct {
		other   made
		name    string
		content []byte
		want    string
		packets int64
	}{
		"from a second recorder":  {whole, "two/a.evc", whole.content(), "aa(copy)", 500},
		"of which one has a part": {made{"b", "x", 1, 2, 5}, "b.evc", made{name: "b"}.content(), "ab(copy)", 500},
		"beside its sound":        {whole, "b.wav", []byte("RIFF"), "ab(copy)", 500},
		"and what follows it":     {made{"b", "x", 1, 10, 5}, "b.evc", whole.content(), "ab", 750},
	} {
		dir := fill(t, whole)
		must(t, give(t, &Writer{Dir: dir}, c.other.recording(), c.name, c.content))
		found, got := find(t, dir, Query{})
		if got != c.want || found[0].Packets != c.packets || len(found[0].Sides()) != 1 {
			t.Errorf("%s: %q with %d packets", why, got, found[0].Packets)
		}
	}
}

func TestACallThatEndsDuringASearchIsFound(t *testing.T) {
	dir := t.TempDir()
	live := NewLive(dir, template(t, "{call_id}"))
	defer live.Close()
	open := begin(t, live, made{"a", "x", 1, 0, 5})
	var s Search
	defer s.Close()
	must(t, s.AddDirectory(t.Context(), dir))
	live.Release(finish(t, live, open).File)
	found := slices.Collect(s.Oldest(t.Context()))
	if len(found) != 1 || found[0].Recordings[0].File != filepath.Join(dir, "x.evc") {
		t.Errorf("%+v", found)
	}
}

func TestTimes(t *testing.T) {
	for text, want := range map[string]string{
		"2026-01-31":                "01-31 00:00:00 to 01-31 23:59:59",
		"2026-01-31 14:05":          "01-31 14:05:00 to 01-31 14:05:59",
		"2026-01-31t14:05:09z":      "01-31 14:05:09 to 01-31 14:05:09",
		"2026-01-31 00:30 +01:00":   "01-30 23:30:00 to 01-30 23:30:59",
		"2026-01-31 14:05 UTC":      "01-31 14:05:00 to 01-31 14:05:59",
		"2026-01-31T14:05:09.5-030": "",
		"14:05":                     "",
		"2026-02-30":                "",
	} {
		start, end, err := ParseTime(text, time.Now().UTC())
		got := ""
		if err == nil {
			got = start.Format("01-02 15:04:05") + end.Format(" to 01-02 15:04:05")
		}
		if got != want {
			t.Errorf("%s: %s, %v", text, got, err)
		}
	}
}

func TestANameThatTheFirstReleaseUsedTwice(t *testing.T) {
	dir := t.TempDir()
	var lines []*line
	for _, m := range []made{{"alice", "x", 1, 0, 5}, {"bob", "y", 1, 99, 5}} {
		put(t, dir+"/a.evc", m.content())
		r := m.recording()
		r.SHA256, r.Size, _ = outfile.SumFile(dir + "/a.evc")
		lines = append(lines, newLine(r, "a.evc"))
	}
	must(t, editor{dir}.appendToIndex(lines, false))
	if found, _ := find(t, dir, Query{}); len(found) != 1 || found[0].CallID != "y" {
		t.Errorf("%+v", found)
	}
}

package calls

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

func TestLinesThatAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		`{"version":1,"kind":"recording","file":"a","wav":"b"}`:    "<nil>",
		`{"version":2,"kind":"recording","file":"a"}`:              "later vocfile",
		`{"version":1,"kind":"recording","file":"../a"}`:           "outside",
		`{"version":1,"kind":"recording","file":"a","wav":"../b"}`: "outside",
	} {
		if _, err := decodeLine([]byte(line)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestSeveralWritersAndAnUnfinishedLine(t *testing.T) {
	dir := fill(t, made{"first", "x", 1, 0, 5})
	path := inDirectory(dir, indexDir+"/2026-01-01.jsonl")
	lines, _ := os.ReadFile(path)
	put(t, path, append(lines, `{"version":1,"kind":"reco`+strings.Repeat("r", 9000)...))
	wantVerdict(t, dir, "1")
	var writers sync.WaitGroup
	for w := range 8 {
		writers.Go(func() {
			for n := range 5 {
				fillInto(t, dir, made{fmt.Sprint(w, "-", n), "x", 1, 0, 5})
			}
		})
	}
	writers.Wait()
	wantVerdict(t, dir, "41")
}

func TestManifestThatHasLostALineIsAFault(t *testing.T) {
	dir := t.TempDir()
	put(t, filepath.Join(dir, wholeManifest), []byte(`{"version":1,"kind":"capture","source":"a.pcap","source_sha256":"0","recordings":1}`+"\n"))
	wantVerdict(t, dir, "0, manifest manifest")
}

func TestTheManifestOfAnotherProgramIsNoList(t *testing.T) {
	dir := t.TempDir()
	put(t, filepath.Join(dir, wholeManifest), []byte(`{"audio_filepath":"a.wav"}`+"\n"))
	fillInto(t, dir+"/calls", made{"a", "x", 1, 0, 5})
	wantCalls(t, dir+"/calls", "a")
}

func TestListsOfADay(t *testing.T) {
	midnight := func(n int) time.Time { return newYear.AddDate(0, 0, n) }
	l := list{name: indexDir + "/2026-01-01.jsonl"}
	// Its last recording begins just before day 1 and lasts until just before day 2.
	for i, c := range []struct {
		since, until time.Time
		want         bool
	}{
		{since: midnight(2).Add(-1), want: true}, {since: midnight(2).Add(1)},
		{until: midnight(0), want: true}, {until: midnight(0).Add(-1)},
	} {
		if l.mayHold(c.since, c.until) != c.want {
			t.Errorf("case %d", i)
		}
	}
}

func TestSummaryIsWhatDecodingGives(t *testing.T) {
	quick := 0
	rapid.Check(t, func(t *rapid.T) {
		words := rapid.OneOf(rapid.StringMatching(`[a-z:,{}é]{0,9}`), rapid.StringMatching(`[a-z]{3}`), rapid.Just(""), rapid.SampledFrom([]string{"", `","to":"x`, "\x1b"}))
		r := Recording{Src: kit.A, Dst: kit.B6, Size: rapid.Int64Min(0).Draw(t, "size"), Open: rapid.Bool().Draw(t, "open")}
		for _, when := range []*time.Time{&r.Start, &r.End, &r.CallStart} {
			*when = newYear.Add(time.Duration(rapid.Int64Range(0, 1e17).Draw(t, "time")))
		}
		for _, field := range []*string{&r.CallID, &r.From, &r.To, &r.FromName, &r.ToName, &r.SHA256, &r.Source} {
			*field = words.Draw(t, "text")
		}
		for range rapid.IntRange(0, 2).Draw(t, "others") {
			r.OtherParties = append(r.OtherParties, pcap2store.Party{URI: words.Draw(t, "uri"), Name: words.Draw(t, "name")})
		}
		r.OtherCallIDs = rapid.SliceOfN(words, 0, 1).Draw(t, "legs")
		r.Packets = rapid.Int64Min(0).Draw(t, "packets")
		r.Lost = rapid.Int64Min(0).Draw(t, "lost")
		r.DurationMS = 22.5 * float64(rapid.IntRange(0, 1e8).Draw(t, "slots"))
		l := newLine(r, "f"+words.Draw(t, "file"))
		raw, _ := text.JSONLine(l)
		raw = trimLine(raw)
		var s summary
		if s.readAsWritten(raw) {
			quick++
		}
		if ok, err := s.read(raw); !ok || err != nil || fmt.Sprint(s) != fmt.Sprint(summaryOf(l.recording())) {
			t.Fatalf("%s: %v, %+v", raw, err, s)
		}
	})
	if quick == 0 {
		t.Error("the short cut was never taken")
	}
}

func TestALineThatAnotherProgramHasRewrittenIsRead(t *testing.T) {
	const (
		begins = `{"version":1,"kind":"recording","file":"a.evc","src":"192.0.2.1:2",`
		start  = `"start":"2026-01-01T00:00:00.5Z",`
	)
	for _, fields := range []string{
		start + `"packets":98,"lost":2,"duplicates":0}`,
		start + `"duplicates":0,"packets":98,"lost":2}`,
		start + `"packets":98,"duplicates":0,"lost":2}`,
		start + `"lost":2,"duplicates":0,"packets":98}`,
		`"start":"2026-01-01T00:00:00,5Z","duplicates":0,"packets":98,"lost":2}`,
	} {
		var s summary
		if _, err := s.read([]byte(begins + fields)); err != nil {
			t.Errorf("%s: %v", fields, err)
		}
		if s.packets != 98 || s.lost != 2 || s.start.Sub(newYear) != time.Second/2 {
			t.Errorf("%s: %+v", fields, s)
		}
	}
}

func FuzzLists(f *testing.F) {
	f.Add(kit.Data("golden/v1-archive/manifest.jsonl"))
	f.Add([]byte(`{"list":"manifest.jsonl","file":"a.evc","sha256":"00"}`))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, lines []byte) {
		l := list{dir, wholeManifest}
		put(t, l.path(), lines)
		_ = eachDeletion(l, func(d *deletion) error {
			if !isLocal(d.File) {
				t.Fatalf("%+v", d)
			}
			return nil
		})
		err := eachBlock(l, func(b *block) {
			for _, file := range b.files {
				if !isLocal(file.name) {
					t.Fatalf("%+v", b)
				}
			}
		})
		if _, damaged := errors.AsType[*store.FormatError](err); err != nil && !damaged {
			t.Fatal(err)
		}
	})
}

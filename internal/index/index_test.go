package index

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// stored writes a file, and returns its line.
func stored(t *testing.T, dir, name, content string) *Recording {
	if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666); err != nil {
		t.Error(err)
	}
	var sum outfile.Sum
	sum.Write([]byte(content))
	r := report.Recording{File: name, Origin: new(report.Origin)}
	r.Start, r.CallID = newYear, content
	return NewRecording(r, &sum)
}

func add(t *testing.T, dir string, lines ...*Recording) {
	e, err := Edit(dir)
	if err == nil {
		defer e.Close()
		err = e.Append(lines, false)
	}
	if err != nil {
		t.Error(err)
	}
}

func verdict(t *testing.T, dir string) string {
	var faults []string
	sound, err := Verify(t.Context(), dir, func(f Fault) { faults = append(faults, fmt.Sprint(f.Kind, " ", f.Tolerated)) })
	return fmt.Sprint(sound, faults, err)
}

func TestSeveralWritersAndAnUnfinishedLine(t *testing.T) {
	dir := t.TempDir()
	add(t, dir, stored(t, dir, "first", "x"))
	f, _ := os.OpenFile(filepath.Join(dir, indexDir, "2026-01-01.jsonl"), os.O_APPEND|os.O_WRONLY, 0)
	f.WriteString(`{"version":1,"kind":"reco`)
	if f.Close(); verdict(t, dir) != "1 [] <nil>" {
		t.Fatal(verdict(t, dir))
	}
	var writers sync.WaitGroup
	for w := range 8 {
		writers.Go(func() {
			for n := range 20 {
				add(t, dir, stored(t, dir, fmt.Sprint(w, "-", n), "x"))
			}
		})
	}
	if writers.Wait(); verdict(t, dir) != "161 [] <nil>" {
		t.Fatal(verdict(t, dir))
	}
}

func TestOnlyAChangeIsAFaultOutsideAnArchive(t *testing.T) {
	dir := t.TempDir()
	add(t, dir, stored(t, dir, "gone", "a"), stored(t, dir, "changed", "b"), stored(t, dir, "reused", "c"), stored(t, dir, "reused", "dd"))
	os.Remove(filepath.Join(dir, "gone"))
	stored(t, dir, "changed", "B")
	stored(t, dir, "unlisted", "e")
	if got := verdict(t, dir); got != "1 [missing true changed false unlisted true] <nil>" {
		t.Error(got)
	}
	if r := Find(filepath.Join(dir, "reused")); r == nil || r.CallID != "dd" || Find(filepath.Join(dir, "unlisted")) != nil {
		t.Errorf("%+v", r)
	}
}

func TestUnfinishedLineLeavesNothingBehindAShorterOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list")
	os.WriteFile(path, []byte("whole\na long and unfinished line"), 0o666)
	err := appendTo(path, []byte("short\n"), false)
	if got, _ := os.ReadFile(path); err != nil || string(got) != "whole\nshort\n" {
		t.Errorf("%q, %v", got, err)
	}
}

func TestLinesThatAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		`{"version":1,"kind":"recording","file":"a","wav":"b"}`:    "<nil>",
		`{"version":2,"kind":"recording","file":"a"}`:              "later vocfile",
		`{"version":1,"kind":"recording","file":"../a"}`:           "outside",
		`{"version":1,"kind":"recording","file":"a","wav":"../b"}`: "outside",
	} {
		if _, err := Decode([]byte(line)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestManifestThatHasLostALineIsAFault(t *testing.T) {
	dir := t.TempDir()
	os.WriteFile(filepath.Join(dir, "manifest.jsonl"), []byte(`{"version":1,"kind":"capture","source":"a.pcap","recordings":1}`+"\n"), 0o666)
	if got := verdict(t, dir); got != "0 [manifest false] <nil>" {
		t.Error(got)
	}
}

func TestFileThatChangedAfterItWasChosenIsNotDeleted(t *testing.T) {
	dir := t.TempDir()
	same, changed := stored(t, dir, "same", "a"), stored(t, dir, "changed", "b")
	add(t, dir, same, changed)
	err := Doom(dir, func(doom func(Doomed) error) error {
		list := listOf(dir, same).Name
		return errors.Join(doom(Doomed{list, same.File, same.SHA256}), doom(Doomed{list, changed.File, changed.SHA256}))
	})
	stored(t, dir, "changed", "B")
	if err = errors.Join(err, DeleteDoomed(t.Context(), dir)); err != nil || exists(dir, "same") || !exists(dir, "changed") {
		t.Errorf("same is there: %v; changed is there: %v; %v", exists(dir, "same"), exists(dir, "changed"), err)
	}
}

func TestListsOfADay(t *testing.T) {
	day := func(n int) time.Time { return newYear.AddDate(0, 0, n) }
	l := List{Name: indexDir + "/2026-01-01.jsonl"}
	// Its last recording begins just before day 1 and lasts until just before day 2.
	if !l.MayHold(day(2).Add(-1), time.Time{}) || l.MayHold(day(2).Add(1), time.Time{}) || !l.MayHold(time.Time{}, day(0)) || l.MayHold(time.Time{}, day(0).Add(-1)) {
		t.Error("wrong days")
	}
	long := &Recording{Recording: report.Recording{DurationMS: 25 * 3600e3, Origin: new(report.Origin)}}
	if !listOf("", long).MayHold(day(900), day(901)) {
		t.Error("a long recording is in the list of a day")
	}
}

func TestBriefIsWhatDecodingGives(t *testing.T) {
	quick := 0
	rapid.Check(t, func(t *rapid.T) {
		words := rapid.OneOf(rapid.StringMatching(`[a-z:,{}é]{0,9}`), rapid.StringMatching(`[a-z]{3}`), rapid.SampledFrom([]string{"", `","to":"x`, "\x1b"}))
		o := new(report.Origin)
		o.Src, o.Dst, o.Start = kit.A, kit.B6, newYear.Add(time.Duration(rapid.Int64Range(0, 1e17).Draw(t, "start")))
		for _, field := range []*string{&o.CallID, &o.From, &o.To, &o.FromName, &o.ToName} {
			*field = words.Draw(t, "text")
		}
		o.OtherCallIDs = rapid.SliceOfN(words, 0, 1).Draw(t, "legs")
		r := NewRecording(report.Recording{File: "f" + words.Draw(t, "file"), DurationMS: 22.5 * float64(rapid.IntRange(0, 1e8).Draw(t, "slots")), Origin: o}, nil)
		raw, _ := text.JSONLine(r)
		var b Brief
		if b.readAsWritten(raw) {
			quick++
		}
		if ok, err := b.Read(raw); !ok || err != nil || fmt.Sprint(b) != fmt.Sprint(BriefOf(r)) {
			t.Fatalf("%s: %v, %+v", raw, err, b)
		}
	})
	if quick == 0 {
		t.Error("the short cut was never taken")
	}
}

func FuzzManifest(f *testing.F) {
	f.Add(kit.Data("golden/v1-archive/manifest.jsonl"))
	f.Fuzz(func(t *testing.T, manifest []byte) {
		for line := range bytes.Lines(manifest) {
			new(Brief).Read(line)
		}
		err := ReadLines(bytes.NewReader(manifest), func(l *Line) error {
			if l.Kind == KindRecording && !strings.HasPrefix(filepath.Join("/archive", l.File)+"/", filepath.FromSlash("/archive/")) || manifest[l.End-1] != '\n' {
				t.Fatalf("%+v", l)
			}
			return nil
		})
		if _, damaged := errors.AsType[*store.FormatError](err); err != nil && !damaged {
			t.Fatal(err)
		}
	})
}

package calls

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestOneSenderOfACall(t *testing.T) {
	speech := kit.Speech("evc")
	dir := t.TempDir()
	addCapture(t, dir, invite(0, 1, kit.A, kit.B), says(1, 0, speech[:100]).Lose(9, 10).Over(kit.A, kit.B), says(2, time.Second, speech[:200]).Over(kit.B, kit.A))
	for role, want := range map[pcap2store.Role][2]int64{pcap2store.Caller: {98, 2}, pcap2store.Callee: {200, 0}} {
		found, _ := find(t, dir, Query{Sender: role})
		sides := found[0].Sides()
		arrived, lost := sides[0].Packets()
		if len(sides) != 1 || sides[0].Role != role || [2]int64{arrived, lost} != want {
			t.Errorf("the %s has %d sides, %d packets and %d lost", role, len(sides), arrived, lost)
		}
	}
	sides := onlyCall(t, dir).Sides()
	if !sides[0].Overlaps(&sides[1]) || sides[1].Tracks[0].Duration() != 4*time.Second {
		t.Errorf("%+v", sides)
	}
}

func TestMoreListsThanStayOpen(t *testing.T) {
	w := &Writer{Dir: t.TempDir()}
	const days = maxOpenLists + 2
	for n := range days {
		m := made{at(n * oneDay).Format(time.DateOnly), "", pcap2store.SSRC(n % 10), n * oneDay, 5}
		r := m.recording()
		r.File = w.Dir + "/.temp" + m.name
		put(t, r.File, m.content())
		must(t, w.Add(r, m.name+".evc"))
	}
	must(t, w.Close())
	var problems []error
	s := Search{OnProblem: func(err error) { problems = append(problems, err) }}
	defer s.Close()
	must(t, s.AddDirectory(t.Context(), w.Dir))
	last := list{w.Dir, indexDir + "/" + dayFile(at((days-1)*oneDay))}.path()
	lines, _ := os.ReadFile(last)
	put(t, last+".new", lines)
	must(t, os.Rename(last+".new", last))
	found := slices.Collect(s.Oldest(t.Context()))
	if len(found) != days-1 || len(problems) != 1 || !strings.Contains(problems[0].Error(), "search again") {
		t.Errorf("%d calls, %v", len(found), problems)
	}
}

func TestAnOpenFileAndALinkAreLookedUp(t *testing.T) {
	dir := fill(t, made{"a", "finished", 1, 0, 5})
	l := NewLive(dir, template(t, "{call_id}"))
	defer l.Close()
	open := begin(t, l, made{"", "open", 2, 9, 5})
	link := t.TempDir() + "/link.evc"
	if os.Symlink(dir+"/a.evc", link) != nil {
		t.Skip("no links here")
	}
	var lookup Lookup
	for path, want := range map[string]string{open.File: "open", link: "finished"} {
		if r, fault := lookup.File(path); r == nil || r.CallID != want || r.File != path || fault != "" {
			t.Errorf("%s: %+v, %q", path, r, fault)
		}
	}
}

func TestAWriterSaysBeforehandWhatItWouldRefuse(t *testing.T) {
	stored := made{"a", "x", 1, 0, 5}
	dir := fill(t, stored)
	other := made{"a", "y", 2, 99, 5}
	for why, c := range map[string]struct {
		writer *Writer
		made
		name string
		want error
	}{
		"the same recording":  {&Writer{Dir: dir}, stored, "a.evc", ErrStored},
		"another of its name": {&Writer{Dir: dir}, other, "a.evc", fs.ErrExist},
		"a free name":         {&Writer{Dir: dir}, other, "b.evc", nil},
		"one that replaces":   {&Writer{Dir: dir, Replace: true}, stored, "a.evc", nil},
		"one that numbers":    {&Writer{Dir: dir, Name: template(t, "a")}, other, "a.evc", nil},
	} {
		if err := c.writer.Check(c.recording(), c.name); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", why, err)
		}
	}
}

func TestHoldsGoWithACopy(t *testing.T) {
	m := made{"a", "x", 1, 0, 5}
	found, _ := find(t, fill(t, m), Query{})
	found[0].Held = []Hold{{At: at(9), Reason: "inquiry"}}
	other := t.TempDir() + "/new"
	must(t, CopyHolds(other, found[0]))
	fillInto(t, other, m, made{"b", "y", 2, 0, 5})
	held, names := find(t, other, Query{Held: true})
	if names != "a" || !slices.Equal(held[0].Held, found[0].Held) {
		t.Errorf("%q, %+v", names, held)
	}
}

func TestARecorderWhoseDirectoryHasGoneMakesItAgain(t *testing.T) {
	dir := t.TempDir() + "/calls"
	must(t, os.Mkdir(dir, 0o777))
	l := NewLive(dir, template(t, "{call_id}"))
	defer l.Close()
	begin(t, l, made{"", "before", 1, 0, 5})
	must(t, os.Rename(dir, dir+".moved"))
	m := made{"", "after", 2, 9, 5}
	if _, err := l.Reserve(new(m.recording())); err != ErrDirectoryGone {
		t.Fatal(err)
	}
	l.Release(finish(t, l, begin(t, l, m)).File)
	wantCalls(t, dir, "after")
}

func TestNamesAndTimesInAZone(t *testing.T) {
	helsinki, err := time.LoadLocation("Europe/Helsinki")
	must(t, err)
	r := made{"", "x", 1, -3600, 5}.recording()
	if got := template(t, "{date}_{time}").In(helsinki).Name(&r); got != "2026-01-01_010000" {
		t.Error(got)
	}
	if got := (Template{}).In(helsinki).Name(&r); !strings.HasPrefix(got, "20251231T230000.000Z") {
		t.Error(got)
	}
	// The clocks go back from 04:00 to 03:00, at 01:00 UTC.
	change := time.Date(2026, 10, 25, 1, 0, 0, 0, time.UTC).In(helsinki)
	for from, want := range map[time.Duration]bool{-time.Hour - 1: false, -time.Hour: true, 0: true, time.Hour - 1: true, time.Hour: false} {
		if OccursTwice(change.Add(from)) != want {
			t.Errorf("%v is wrong", change.Add(from))
		}
	}
}

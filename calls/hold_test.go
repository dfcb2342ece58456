package calls_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// addCall adds a recording of the call with a number, so many seconds after that began.
func addCall(dir string, number, second int) {
	w := calls.Writer{Dir: dir}
	defer w.Close()
	r := calls.Recording{Codec: "EVRC", DurationMS: 1000, Src: kit.A, Dst: kit.B, SSRC: pcap2store.SSRC(number), CallID: fmt.Sprint(number)}
	r.Start = time.Unix(1e9+int64(100*number+second), 0)
	r.File = filepath.Join(dir, "new")
	os.WriteFile(r.File, kit.EVRC.File(kit.Speech("evc")[second:][:50]), 0o666)
	w.Add(r, fmt.Sprintf("%d-%d.evc", number, second))
}

func searched(t *testing.T, dir string, q calls.Query) *calls.Search {
	s := &calls.Search{Query: q}
	t.Cleanup(s.Close)
	if err := s.AddDirectory(t.Context(), dir); err != nil {
		t.Fatal(err)
	}
	return s
}

func hold(t *testing.T, dir, callID, reason string) {
	if err := searched(t, dir, calls.Query{CallID: callID}).Hold(t.Context(), calls.Hold{At: time.Now(), Reason: reason}, func(*calls.Call) {}); err != nil {
		t.Fatal(err)
	}
}

func storedIn(dir string) string {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.evc"))
	return strings.NewReplacer(dir+string(filepath.Separator), "", ".evc", "").Replace(strings.Join(paths, " "))
}

func TestAHoldKeepsAllOfItsCallUntilItIsReleased(t *testing.T) {
	dir := t.TempDir()
	for number := range 3 {
		addCall(dir, number, 0)
	}
	for _, reason := range []string{"one", "two", "one"} {
		hold(t, dir, "1", reason)
	}
	addCall(dir, 1, 5)
	held := slices.Collect(searched(t, dir, calls.Query{Held: true}).Oldest(t.Context()))
	if len(held) != 1 || len(held[0].Held) != 2 || held[0].Held[1].Reason != "two" {
		t.Fatalf("%+v", held)
	}
	for _, p := range []calls.Pruning{{KeepBytes: 1}, {Before: time.Now()}} {
		if err := p.Prune(t.Context(), dir); err != nil || storedIn(dir) != "1-0 1-5" {
			t.Fatal(err, storedIn(dir))
		}
	}
	searched(t, dir, calls.Query{}).Release(t.Context(), time.Now(), func(*calls.Call) {})
	if err := (calls.Pruning{Before: time.Now()}).Prune(t.Context(), dir); err != nil || storedIn(dir) != "" {
		t.Error(err, storedIn(dir))
	}
}

func TestAHoldThatComesDuringAPruneIsRespected(t *testing.T) {
	dir := t.TempDir()
	addCall(dir, 0, 0)
	addCall(dir, 1, 0)
	os.WriteFile(filepath.Join(dir, "1-0.evc"), []byte("changed"), 0o666) // which is reported after the first call has been chosen
	p := calls.Pruning{Before: time.Now(), OnProblem: func(error) { hold(t, dir, "0", "") }}
	if err := p.Prune(t.Context(), dir); err != nil || storedIn(dir) != "0-0 1-0" {
		t.Error(err, storedIn(dir))
	}
}

func TestAHoldThatComesAfterAPruneSaysSo(t *testing.T) {
	dir := t.TempDir()
	addCall(dir, 0, 0)
	s := searched(t, dir, calls.Query{})
	calls.Pruning{Before: time.Now()}.Prune(t.Context(), dir)
	s.Hold(t.Context(), calls.Hold{}, func(c *calls.Call) { t.Errorf("%s is said to be held", c.CallID) })
}

func TestNothingIsPrunedWhileTheHoldsAreDamaged(t *testing.T) {
	dir := t.TempDir()
	addCall(dir, 0, 0)
	os.WriteFile(filepath.Join(dir, "holds.jsonl"), []byte("{\"version\":1,\"kind\":\"ho\n"), 0o666)
	if err := (calls.Pruning{Before: time.Now()}).Prune(t.Context(), dir); err == nil || storedIn(dir) != "0-0" {
		t.Error(err, storedIn(dir))
	}
}

func TestTheFirstVersionOfHoldsAndExports(t *testing.T) {
	golden := filepath.Join(kit.Root, "testdata", "golden")
	held := slices.Collect(searched(t, filepath.Join(golden, "v1-holds"), calls.Query{Held: true}).Oldest(t.Context()))
	if len(held) != 1 || held[0].CallID != "day-2@example.com" || held[0].Held[0].Reason != "case 12" {
		t.Errorf("%+v", held)
	}
	verdict, err := calls.Verify(t.Context(), filepath.Join(golden, "v1-export"), func(f calls.Finding) { t.Error(f) })
	exported := slices.Collect(searched(t, filepath.Join(golden, "v1-export"), calls.Query{Party: "unit 9"}).Oldest(t.Context()))
	if err != nil || verdict.Sound != 2 || len(exported) != 1 || exported[0].Lost != 4 {
		t.Errorf("%v, %+v, %+v", err, verdict, exported)
	}
}

func TestAHoldPassesToAFullerRecordingOfItsStream(t *testing.T) {
	dir, fuller := t.TempDir(), t.TempDir()
	addCall(dir, 0, 4)
	hold(t, dir, "0", "")
	w := calls.Writer{Dir: fuller}
	r := calls.Recording{Codec: "EVRC", DurationMS: 5000, Src: kit.A, Dst: kit.B, Start: time.Unix(1e9, 0), File: filepath.Join(fuller, "new")}
	os.WriteFile(r.File, kit.EVRC.File(kit.Speech("evc")[:250]), 0o666)
	w.Add(r, "whole.evc")
	w.Close()
	os.Rename(filepath.Join(dir, "holds.jsonl"), filepath.Join(fuller, "holds.jsonl"))
	if err := (calls.Pruning{Before: time.Now()}).Prune(t.Context(), fuller); err != nil || storedIn(fuller) != "whole" {
		t.Error(err, storedIn(fuller))
	}
}

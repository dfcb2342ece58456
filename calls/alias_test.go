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

func TestAFurtherCallIDJoinsRecordings(t *testing.T) {
	invited := time.Unix(1e9, 0)
	recording := func(second int, from string, ids ...string) calls.Recording {
		start := invited.Add(time.Duration(second) * time.Second)
		return calls.Recording{Start: start, End: start, DurationMS: 10000, From: from, CallID: ids[0], OtherCallIDs: ids[1:], CallStart: invited}
	}
	for _, c := range []struct {
		name  string
		all   []calls.Recording
		party string
		want  string
	}{
		{"metadata came late", []calls.Recording{recording(0, "", "session"), recording(900, "ann", "call", "session")}, "", "call:2"},
		{"and a party is sought", []calls.Recording{recording(0, "", "session"), recording(900, "ann", "call", "session")}, "ann", "call:2"},
		{"the other leg", []calls.Recording{recording(0, "ann", "b"), recording(1, "ann", "a", "b", "session")}, "", "a:2"},
		{"legs that name each other", []calls.Recording{recording(0, "ann", "a", "b"), recording(1, "ann", "b", "a")}, "", "b:2"},
		{"one session for two calls", []calls.Recording{recording(0, "ann", "1", "session"), recording(5, "bob", "2", "session")}, "", "1:1 2:1"},
		{"that Call-ID later on", []calls.Recording{recording(0, "ann", "a", "b"), recording(20, "bob", "b")}, "", "a:1 b:1"},
	} {
		w := calls.Writer{Dir: t.TempDir()}
		for n, r := range c.all {
			r.File = filepath.Join(w.Dir, fmt.Sprint(n))
			r.Codec = "EVRC"
			r.Src = kit.A
			r.Dst = kit.B
			r.SSRC = pcap2store.SSRC(n)
			os.WriteFile(r.File, kit.EVRC.File(kit.Speech("evc")[n:]), 0o666)
			w.Add(r, fmt.Sprint(n, ".evc"))
		}
		w.Close()
		search := calls.Search{Query: calls.Query{Party: c.party}}
		if err := search.AddDirectory(t.Context(), w.Dir); err != nil {
			t.Fatal(err)
		}
		var got []string
		for call := range search.Oldest(t.Context()) {
			got = append(got, fmt.Sprintf("%s:%d", call.CallID, len(call.Recordings)))
		}
		search.Close()
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: %q, want %s", c.name, got, c.want)
		}
	}
}

func TestSpeechOnTwoLegsIsCountedOnce(t *testing.T) {
	var search calls.Search
	for n, ids := range [][]string{{"b"}, {"a", "b"}} {
		r := calls.Recording{Start: time.Unix(1e9, 0), DurationMS: 1000, Codec: "EVRC", Sender: pcap2store.Caller, CallID: ids[0], OtherCallIDs: ids[1:]}
		r.Src = kit.A
		r.Dst = kit.Port(kit.B, uint16(1+n))
		r.Packets = 50
		search.Add(r)
	}
	if all := slices.Collect(search.Oldest(t.Context())); len(all) != 1 || all[0].Packets != 50 {
		t.Errorf("%+v", all)
	}
}

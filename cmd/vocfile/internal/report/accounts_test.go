package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/melpe"
)

func TestAccountsAddUpToWhatArrived(t *testing.T) {
	for _, c := range []struct {
		recording calls.Recording
		want      string
	}{
		{calls.Recording{Stored: 1}, "1 packet stored; 0 lost"},
		{calls.Recording{Stored: 9, Stats: convert.Stats{Lost: 2, Reordered: 4}}, "9 packets stored; 2 lost"},
		{calls.Recording{Stored: 9, Stats: convert.Stats{Duplicates: 2}}, "11 packets: 9 stored, 2 duplicates; 0 lost"},
		{calls.Recording{Stored: 9, Stats: convert.Stats{Other: 3}}, "12 packets: 9 stored, 3 without frames; 0 lost"},
		{calls.Recording{Stored: 9, AuthFailures: 4, Stats: convert.Stats{Invalid: 1, Damaged: 2}}, "16 packets: 9 stored, 7 unusable; 0 lost"},
		{calls.Recording{LeftOut: 1}, "1 packet: 0 stored, 1 left out; 0 lost"},
	} {
		if got := Accounts(&c.recording); got != c.want {
			t.Errorf("%q, want %q", got, c.want)
		}
	}
}

func TestIrregularitiesNameEachCountThatIsNotZero(t *testing.T) {
	r := calls.Recording{Stored: 100, Stats: convert.Stats{Lost: 9}}
	if got := Irregularities(&r); got != nil {
		t.Errorf("packets that came in order give %q", got)
	}
	r.Stats = convert.Stats{Duplicates: 1, Reordered: 2, TooLate: 3, Conflicts: 4, Invalid: 5, Damaged: 6}
	r.AuthFailures = 7
	want := []string{"1 duplicate", "2 reordered", "3 too late", "4 conflicting", "5 invalid", "6 damaged", "7 not authentic"}
	if got := Irregularities(&r); !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestWarningsFollowTheNotesAndLeaveThemAlone(t *testing.T) {
	notes := []string{"first", "of another recording"}
	r := calls.Recording{Notes: notes[:1], AuthFailures: 3, Stats: convert.Stats{Invalid: 1, Damaged: 2}}
	want := []string{"first", "packets stored as lost: 1 had invalid payloads, 2 were not whole, 3 failed SRTP authentication"}
	if got := Warnings(&r); !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
	if notes[1] != "of another recording" {
		t.Errorf("the notes are now %q", notes)
	}
	if slices.ContainsFunc(want, IsRoutine) {
		t.Error("unusable packets count as routine")
	}
}

func TestPacketsThatReachedNoStream(t *testing.T) {
	clean := pcap2store.Summary{Packets: 50, Streams: 1}
	if PassedOver(clean) != nil || LeftOut(clean) != nil {
		t.Errorf("a clean capture gives %q and %v", PassedOver(clean), LeftOut(clean))
	}
	s := pcap2store.Summary{Unread: []string{"2 packets of ARP"}, Strays: 1, Refused: 7}
	want := []string{"not read: 2 packets of ARP", "not used: 1 packet that looked like RTP but formed no stream"}
	if got := PassedOver(s); !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
	if err := LeftOut(s); err == nil || !strings.HasPrefix(err.Error(), "7 packets") {
		t.Errorf("7 refused packets give %v", err)
	}
}

func TestKeys(t *testing.T) {
	five := []pcap2store.KeyPress{{Digit: "5", AtMS: 1000}}
	named := "keys pressed: " + strings.Repeat("5 at 1 s, ", 31) + "5 at 1 s"
	for _, c := range []struct {
		keys []pcap2store.KeyPress
		want string
	}{
		{nil, ""},
		{[]pcap2store.KeyPress{{Digit: "#", AtMS: 1260}, {AtMS: 2000}}, "keys pressed: # at 1.3 s, at 2 s"},
		{slices.Repeat(five, 32), named},
		{slices.Repeat(five, 35), named + ", and 3 more"},
	} {
		if got := Keys(c.keys); got != c.want {
			t.Errorf("%q, want %q", got, c.want)
		}
	}
}

func TestUnionHasEachCodecOnce(t *testing.T) {
	got := Union([]*store.Codec{evrc.Codec}, []*store.Codec{melpe.Codec, evrc.Codec, melpe.Codec})
	if !slices.Equal(got, []*store.Codec{evrc.Codec, melpe.Codec}) {
		t.Errorf("%d codecs", len(got))
	}
}

func TestAStreamsProblemIsInItsJSON(t *testing.T) {
	s := pcap2store.Stream{SSRC: 0xab, Src: kit.A, Dst: kit.B6}
	if sound, _ := json.Marshal(OfStream(s)); bytes.Contains(sound, []byte("problem")) {
		t.Errorf("%s", sound)
	}
	s.Err = errors.New("no key")
	if failed, _ := json.Marshal(OfStream(s)); !bytes.Contains(failed, []byte(`"problem":"no key"`)) {
		t.Errorf("%s", failed)
	}
	if got := StreamLabel(&s); got != "stream 0x000000ab (192.0.2.10:40000 -> [2001:db8::b]:50000)" {
		t.Error(got)
	}
}

func TestAFileKeepsTheCallOfItsOriginButNotItsSum(t *testing.T) {
	f, err := convert.Open(bytes.NewReader(kit.EVRC.File(append(kit.Speech("evc")[:4], kit.Erasure))))
	if err != nil {
		t.Fatal(err)
	}
	got := OfFile("part.evc", f, calls.Recording{File: "whole.evc", CallID: "7", Frames: 500, SHA256: "ab"})
	if got.CallID != "7" || got.SHA256 != "" {
		t.Errorf("%+v", got)
	}
	if line := Line(&got); line != "part.evc: EVRC, 0.1 s, 5 frames, 1 erasure" {
		t.Error(line)
	}
}

func TestWhatIsSaidOfTiming(t *testing.T) {
	for _, quiet := range []*convert.Timing{nil, {Losses: []convert.Mark{{AtMS: 20, MS: 20}}}} {
		if said := Stalls(quiet) + TimingLimit(quiet); said != "" {
			t.Errorf("%+v: %q", quiet, said)
		}
	}
	timing := &convert.Timing{Stalls: []convert.Mark{{AtMS: 1000, MS: 300}, {AtMS: 4000, MS: 1204}, {AtMS: 9000, MS: 500}}, FullAtMS: 90000}
	if got := Stalls(timing); got != "3 stalls; the longest: 1.2 s at 4 s" {
		t.Error(got)
	}
	if got := TimingLimit(timing); !strings.HasPrefix(got, "from 1:30 on") || !strings.Contains(got, "256") {
		t.Error(got)
	}
}

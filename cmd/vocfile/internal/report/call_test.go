package report

import (
	"bytes"
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// Finland goes from UTC+3 back to UTC+2 at 01:00 UTC on 25 October 2026.
func TestTimesInAZone(t *testing.T) {
	helsinki, err := time.LoadLocation("Europe/Helsinki")
	if err != nil {
		kit.Skip(t, "this machine has no time zones")
	}
	change := time.Date(2026, 10, 25, 1, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		at              time.Time
		plain, withZone string
	}{
		{noon, "2026-01-01 14:00:00", "2026-01-01 14:00:00 EET"},
		{change.Add(-30 * time.Minute), "2026-10-25 03:30:00 +03:00", "2026-10-25 03:30:00 EEST"},
		{change.Add(30 * time.Minute), "2026-10-25 03:30:00 +02:00", "2026-10-25 03:30:00 EET"},
		{change.Add(time.Hour), "2026-10-25 04:00:00", "2026-10-25 04:00:00 EET"},
		{time.Unix(0, 0), "time unknown", "time unknown"},
		{time.Time{}, "time unknown", "time unknown"},
	} {
		if got := When(c.at, helsinki); got != c.plain {
			t.Errorf("%q, want %q", got, c.plain)
		}
		if got := WhenAndZone(c.at, helsinki); got != c.withZone {
			t.Errorf("%q, want %q", got, c.withZone)
		}
	}
	if ZoneName(helsinki) != "Europe/Helsinki" || ZoneName(time.Local) != "local time" {
		t.Error(ZoneName(helsinki), ZoneName(time.Local))
	}
}

func TestAPartyLosesItsSchemeAndParameters(t *testing.T) {
	for _, c := range []struct{ name, uri, want string }{
		{"", "sip:ann@example.com;transport=tcp", "ann@example.com"},
		{"Ann", "sips:ann@example.com", "Ann <ann@example.com>"},
		{"", "tel:+15550107;ext=2", "+15550107"},
		{"", "tetra:101", "tetra:101"},
		{"", "", ""},
	} {
		if got := Party(c.name, c.uri); got != c.want {
			t.Errorf("%q, want %q", got, c.want)
		}
	}
}

func TestPartiesFallBackOnAddressesAndThenOnTheFile(t *testing.T) {
	stream := []calls.Recording{{File: "a.evc", Src: kit.A, Dst: kit.B}}
	for _, c := range []struct {
		call     calls.Call
		from, to string
	}{
		{calls.Call{From: "sip:a@x", FromName: "Ann", To: "sip:b@x", Recordings: stream}, "Ann <a@x>", "b@x"},
		{calls.Call{From: "tetra:101", Recordings: stream}, "tetra:101", "198.51.100.20:50000"},
		{calls.Call{Recordings: stream}, "192.0.2.10:40000", "198.51.100.20:50000"},
		{calls.Call{Missing: stream}, "192.0.2.10:40000", "198.51.100.20:50000"},
		{calls.Call{Recordings: []calls.Recording{{File: "a.evc"}}}, "a.evc", ""},
	} {
		if from, to := Parties(&c.call); from != c.from || to != c.to {
			t.Errorf("%q to %q, want %q to %q", from, to, c.from, c.to)
		}
	}
}

func TestCodecsIncludeThoseOfMissingFiles(t *testing.T) {
	c := calls.Call{
		Recordings: []calls.Recording{{Codec: "EVRC"}, {Codec: "PCMU"}, {Codec: "EVRC"}},
		Missing:    []calls.Recording{{Codec: "AMR"}},
	}
	if got := Codecs(&c); got != "EVRC+PCMU+AMR" {
		t.Error(got)
	}
}

func TestLossIsAShareOfWhatWasSent(t *testing.T) {
	for want, c := range map[string]calls.Call{
		"-":     {},
		"0.0%":  {Packets: 10},
		"25.0%": {Packets: 3, Lost: 1},
	} {
		if got := ShareLost(&c); got != want {
			t.Errorf("%q, want %q", got, want)
		}
	}
}

func TestARemarkSaysAllThatKeepsACallFromBeingHeard(t *testing.T) {
	c := calls.Call{
		Recordings: []calls.Recording{{Fault: calls.Unlisted}, {Fault: calls.Unreadable, Encrypted: true}},
		NotKept:    []string{"OPUS", "\x1b"},
		Held:       []calls.Hold{{At: noon}},
	}
	if got := Remark(&c); got != `1 file unreadable, 1 file unlisted, OPUS and \x1b not kept, encrypted, held` {
		t.Error(got)
	}
}

func TestUnsearched(t *testing.T) {
	for want, paths := range map[string][]string{
		"": nil,
		"not searched: 1 file that no index lists, whose call is not known (a)":          {"a"},
		"not searched: 2 files that no index lists, whose call is not known (such as a)": {"a", "b"},
	} {
		if got := Unsearched(paths); got != want {
			t.Errorf("%q, want %q", got, want)
		}
	}
}

func TestASideIsNotGivenOneNameIfItMayHaveBeenTransferred(t *testing.T) {
	first := calls.Recording{Src: kit.B, Dst: kit.A, CallID: "1", From: "sip:ann@x", To: "sip:bob@x", Sender: pcap2store.Callee}
	carol := []pcap2store.Party{{URI: "sip:carol@x"}}
	const bob, perhaps = "the callee, bob@x", ", and later perhaps another; the call also names "
	for name, c := range map[string]struct {
		change func(later *calls.Recording)
		want   string
	}{
		"another port": {func(r *calls.Recording) {
			r.Src = kit.Port(kit.B, 9)
			r.OtherParties = carol
		}, bob},
		"another host, and no further name": {func(r *calls.Recording) { r.Src = kit.B6 }, bob},
		"another host": {func(r *calls.Recording) {
			r.Src = kit.B6
			r.OtherParties = carol
		}, bob + perhaps + "carol@x"},
		"another leg": {func(r *calls.Recording) {
			r.To = "sip:dave@x"
			r.OtherParties = append(carol, pcap2store.Party{URI: "sip:dave@x"})
		}, bob + perhaps + "carol@x and dave@x"},
		"a relay's copy": {func(r *calls.Recording) {
			r.To = "sip:dave@x"
			r.Copy = true
		}, bob},
	} {
		later := first
		c.change(&later)
		side := calls.Side{Role: pcap2store.Callee, Tracks: []calls.Track{{first, later}}}
		if got := Side(&side); got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestASideWithoutSignallingIsNamedByItsStream(t *testing.T) {
	side := calls.Side{Tracks: []calls.Track{{{SSRC: 1, Src: kit.A, Dst: kit.B}}}}
	if got := Side(&side); got != "stream 0x00000001 (192.0.2.10:40000 -> 198.51.100.20:50000)" {
		t.Error(got)
	}
}

// cellsOf reads a call's row as a spreadsheet would.
func cellsOf(t *testing.T, c *calls.Call, zone *time.Location) (names, cells []string) {
	t.Helper()
	table, hasMark := bytes.CutPrefix(append(CSVHeader(), CSVRow(c, zone)...), []byte("\ufeff"))
	rows, err := csv.NewReader(bytes.NewReader(table)).ReadAll()
	if err != nil || !hasMark || len(rows) != 2 {
		t.Fatalf("%q: %v", table, err)
	}
	return rows[0], rows[1]
}

func TestEachCellIsUnderItsName(t *testing.T) {
	c := calls.Call{
		Short: "0012345", CallID: "7@x", From: "sip:a@x", To: "sip:b@x", FromName: "Ann", ToName: "Bob",
		Start: noon.Add(time.Second / 2), DurationMS: 1012.4, Packets: 50, Lost: 2, LeftOut: 1,
		NotKept: []string{"OPUS", "GSM"}, Open: true,
		Held:       []calls.Hold{{At: noon, Reason: "case 12"}, {At: noon.Add(time.Hour)}},
		Recordings: []calls.Recording{{File: "a.evc"}, {}, {File: "b.evc"}},
		Missing:    []calls.Recording{{File: "c.evc"}},
	}
	want := [][2]string{
		{"id", "0012345"}, {"call_id", "7@x"},
		{"from", "sip:a@x"}, {"to", "sip:b@x"},
		{"from_name", "Ann"}, {"to_name", "Bob"},
		{"start", "2026-01-01T13:00:00.5+01:00"}, {"duration_ms", "1012"},
		{"packets", "50"}, {"lost", "2"}, {"left_out", "1"},
		{"not_kept", "OPUS; GSM"}, {"open", "true"},
		{"held", "since 2026-01-01 13:00:00: case 12; since 2026-01-01 14:00:00"},
		{"recordings", "a.evc; b.evc"}, {"missing", "c.evc"},
	}
	names, cells := cellsOf(t, &c, time.FixedZone("", 3600))
	for i, name := range names {
		if got := [2]string{name, cells[i]}; got != want[i] {
			t.Errorf("%q, want %q", got, want[i])
		}
	}
}

func FuzzNoCellIsAFormula(f *testing.F) {
	for _, seed := range []string{"", "=1+1", "\t@x", "\r\n-2", `","=3`, "\u00a0+4", "\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		c := calls.Call{CallID: value, From: value, ToName: value, NotKept: []string{value}, Missing: []calls.Recording{{File: value}}}
		_, cells := cellsOf(t, &c, time.UTC)
		for _, cell := range cells {
			if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 || strings.ContainsAny(cell, "\t\r\n") {
				t.Errorf("%q", cell)
			}
		}
	})
}

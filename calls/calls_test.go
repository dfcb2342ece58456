package calls

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func at(seconds int) time.Time { return newYear.Add(time.Duration(seconds) * time.Second) }

// made describes a recording: its name, its Call-ID, its SSRC, and its start and
// length in seconds. An SSRC of 10 or more is the other direction.
type made struct {
	name, callID  string
	ssrc          pcap2store.SSRC
	start, length int
}

func (m made) report(dir string) report.Recording {
	o := new(report.Origin)
	o.Src, o.Dst, o.SSRC, o.CallID, o.Start, o.End = kit.A, kit.B, m.ssrc, m.callID, at(m.start), at(m.start+m.length)
	if o.From, o.ToName = "sip:"+m.callID+"@example.com", "Süd"; m.ssrc >= 10 {
		o.Src, o.Dst = o.Dst, o.Src
	}
	return report.Recording{File: filepath.Join(dir, m.name+".evc"), Codec: "EVRC", DurationMS: 1000 * float64(m.length), Origin: o}
}

// fill lists recordings, each with a file of 100 bytes.
func fill(t *testing.T, recordings ...made) string {
	d := Directory{Path: t.TempDir()}
	for _, m := range recordings {
		var sum outfile.Sum
		content := fmt.Appendf(nil, "%-100s", m.name)
		sum.Write(content)
		os.MkdirAll(filepath.Dir(m.report(d.Path).File), 0o777)
		os.WriteFile(m.report(d.Path).File, content, 0o666)
		d.List(m.report(d.Path), &sum)
	}
	if err := d.Flush(); err != nil {
		t.Fatal(err)
	}
	return d.Path
}

func names(recordings []Recording) (all string) {
	for _, r := range recordings {
		all += strings.TrimSuffix(filepath.Base(r.Path), ".evc")
	}
	return all
}

func find(t *testing.T, dir string, q Query) (found []*Call, listed string) {
	s := Search{Query: q, OnProblem: func(err error) { t.Error(err) }}
	defer s.Close()
	if err := s.AddDirectory(t.Context(), dir); err != nil {
		t.Fatal(err)
	}
	var forward, backward []string
	for c := range s.Oldest() {
		found, forward = append(found, c), append(forward, names(c.Recordings))
	}
	for c := range s.Newest(0, 99) {
		backward = slices.Insert(backward, 0, names(c.Recordings))
	}
	if !slices.Equal(forward, backward) {
		t.Errorf("oldest first %v, but newest first %v", forward, backward)
	}
	return found, strings.Join(forward, " ")
}

const day = 86400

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
		"across midnight":             {"ab", []made{{"a", "x", 1, day - 5, 5}, {"b", "x", 1, day, 5}}},
		"a channel, day by day":       {"ab c d", []made{{"a", "x", 1, 9, 5}, {"b", "x", 1, day - 1, 5}, {"c", "x", 1, day + 9, 5}, {"d", "x", 1, 2 * day, 5}}},
	} {
		if _, got := find(t, fill(t, c.recordings...), Query{}); got != c.want {
			t.Errorf("%s: %q, want %q", why, got, c.want)
		}
	}
}

func TestQueries(t *testing.T) {
	dir := fill(t, made{"a", "Alice", 1, day - 10, 5}, made{"b", "Alice", 10, day - 8, 20}, made{"sub/c", "bob", 1, 5 * day, 5}, made{"d", "long", 1, 0, 9 * day})
	for want, q := range map[string]Query{
		"d ab c": {Party: "SÜD"},
		"ab":     {Party: "aLI"},
		"d ab":   {Since: at(day + 12), Until: at(day + 13)},
		"d c":    {Since: at(day + 13)},
		"d":      {Until: at(day - 11)},
		"c":      {CallID: "bob"},
		"b":      {Select: func(_, _ netip.AddrPort, ssrc pcap2store.SSRC) bool { return ssrc == 10 }},
		"":       {Since: at(10 * day)},
	} {
		if _, got := find(t, dir, q); got != want {
			t.Errorf("%+v: %q, want %q", q, got, want)
		}
	}
	if found, got := find(t, filepath.Join(dir, "sub"), Query{}); got != "c" || found[0].Summary().CallID != "bob" {
		t.Errorf("below the index: %q", got)
	}
	if _, got := find(t, filepath.Dir(dir), Query{Party: "bob"}); got != "c" {
		t.Errorf("above the index: %q", got)
	}
}

func TestUnlistedFilesAreKnownByTheirNames(t *testing.T) {
	t.Chdir(t.TempDir())
	second := kit.EVRC.File(kit.Speech("evc")[:50])
	for _, name := range []string{
		"20260101T000000.000Z_2001.db8..a-40000_2001.db8..b-50000_0x00000001.evc",
		"20260101T000000.500Z_2001.db8..b-50000_2001.db8..a-40000_0x00000002_002.evc", "mine.evc",
	} {
		os.WriteFile(name, second, 0o666)
	}
	found, _ := find(t, ".", Query{})
	if len(found) != 2 || found[0].Recordings[0].Timed() || found[1].Summary().DurationMS != 1500 || found[1].Recordings[0].Src != kit.A6 {
		t.Fatalf("%+v", found)
	}
}

func TestGoldenIndex(t *testing.T) {
	dir := filepath.Join(kit.Root, "testdata/golden/v1-index")
	found, _ := find(t, dir, Query{Party: "unit 7"})
	if len(found) != 1 || found[0].Summary().CallID != "sample-1@example.com" || found[0].Summary().Lost != 6 {
		t.Fatalf("%+v", found)
	}
	if sound, err := index.Verify(t.Context(), dir, func(f index.Fault) { t.Error(f) }); sound != 1 || err != nil {
		t.Error(sound, err)
	}
}

func TestJoinKeepsEveryFrameOnce(t *testing.T) {
	speech := kit.Speech("evc")
	a, b, gap := speech[:50], speech[100:150], kit.Repeat(kit.Erasure, 50)
	for why, c := range map[string]struct {
		start  int
		second []kit.Frame
		want   []kit.Frame
	}{
		"end to end":                  {1, b, slices.Concat(a, b)},
		"after a pause":               {2, b, slices.Concat(a, gap, b)},
		"after a gap that is cut":     {99, b, slices.Concat(a, gap, gap, b)},
		"the same from another probe": {0, slices.Concat(a, b), slices.Concat(a, b)},
		"other frames for that time":  {0, b, slices.Concat(a, b)},
	} {
		dir := t.TempDir()
		var track Track
		for i, frames := range [][]kit.Frame{a, c.second} {
			r := made{fmt.Sprint(i), "", 1, i * c.start, len(frames) / 50}.report(dir)
			r.Packets, r.RTP = int64(len(frames)), &convert.Edges{Start: uint32(8000 * i * c.start), End: uint32(8000*i*c.start + 160*len(frames))}
			os.WriteFile(r.File, kit.EVRC.File(frames), 0o666)
			track = append(track, Recording{Recording: &index.Recording{Recording: r}, Path: r.File})
		}
		path := filepath.Join(dir, "joined")
		joined, err := Joiner{Open: os.Open, Temp: func() (*os.File, error) { return os.Create(path) }, MaxGap: 2 * time.Second}.Join(track)
		if err != nil {
			t.Fatal(err)
		}
		got, _ := os.ReadFile(path)
		if joined.Close(); !bytes.Equal(got, kit.EVRC.File(c.want)) {
			t.Errorf("%s: %d frames, want %d", why, joined.Len(), len(c.want))
		}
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
		start, end, err := ParseTime(text)
		if got := start.Format("01-02 15:04:05") + end.Format(" to 01-02 15:04:05"); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%s: %s, %v", text, got, err)
		}
	}
}

func TestTemplates(t *testing.T) {
	s := &pcap2store.Stream{Src: kit.A, Dst: kit.B6, SSRC: 10, Start: at(3661), From: "sip:+1555@example.com;user=phone", CallID: "../a b"}
	for text, want := range map[string]string{
		"{date}/{time}_{from}_{to}": "2026-01-01/010101_+1555_2001.db8_b",
		"{src} {ssrc} {codec}":      "192.0.2.10-40000 0x0000000a EVRC",
		"{call_id}/x":               "__a_b/x",
		"{nothing}":                 "",
		"{date":                     "",
		"../{date}":                 "",
		"/{date}":                   "",
		".vocfile/x":                "",
		"{date}/":                   "",
	} {
		template, err := ParseTemplate(text)
		if got := filepath.ToSlash(template.Name(s, "EVRC")); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%s: %s, %v", text, got, err)
		}
	}
}

func FuzzNames(f *testing.F) {
	f.Add("{from}/{call_id}", "../..", "2026-01-31 14:05")
	f.Add("{to}", "sip:-rf\x00@x", "20260101T000000.000Z_192.0.2.10-40000_198.51.100.20-50000_0x5eec0de1.evc")
	f.Fuzz(func(t *testing.T, text, value, other string) {
		ParseTime(other)
		OriginByName(other, 0)
		template, err := ParseTemplate(text)
		if err != nil {
			return
		}
		name := template.Name(&pcap2store.Stream{From: value, To: value, CallID: value}, "EVRC")
		if !filepath.IsLocal(name) || name[0] == '.' || strings.Contains(name, "/.") || strings.Count(name, "/") != strings.Count(text, "/") {
			t.Fatalf("%q", name)
		}
	})
}

func TestMend(t *testing.T) {
	a, b := kit.Speech("evc")[:9], kit.Speech("evc")[200:209]
	for fault, tail := range map[string][]byte{"<nil>": nil, "a file of SMV": kit.SMV.File(a), "inside a frame": {4, 1}} {
		var out bytes.Buffer
		in := slices.Concat(kit.EVRC.File(a), kit.EVRC.File(nil), kit.EVRC.File(b))
		files, err := Mend(&out, bytes.NewReader(append(in, tail...)))
		if kit.Same(t, out.Bytes(), kit.EVRC.File(slices.Concat(a, b))); files != 3 || !strings.Contains(fmt.Sprint(err), fault) || err != nil && !strings.Contains(err.Error(), fmt.Sprint("byte ", len(in))) {
			t.Errorf("%d files, %v", files, err)
		}
	}
}

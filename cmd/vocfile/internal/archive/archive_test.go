package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func put(t *testing.T, path string, data []byte) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, data, 0o666)); err != nil {
		t.Fatal(err)
	}
}

// archiveAll returns the outcomes in order of input.
func archiveAll(t *testing.T, cfg Config) (outcomes []Outcome) {
	t.Helper()
	byPath := map[string]Outcome{}
	cfg.Dir = "out"
	cfg.Jobs = 1
	cfg.OnResult = func(r Result) { byPath[r.Path] = r.Outcome }
	if err := Run(context.Background(), cfg, []string{"in"}, new(Progress)); err != nil {
		t.Fatal(err)
	}
	for _, path := range slices.Sorted(maps.Keys(byPath)) {
		outcomes = append(outcomes, byPath[path])
	}
	return outcomes
}

func faults(t *testing.T, dir string) (kinds []calls.Fault, sound int) {
	verdict, err := calls.Verify(t.Context(), dir, func(f calls.Finding) { kinds = append(kinds, f.Fault) })
	if err != nil {
		t.Fatal(err)
	}
	return kinds, verdict.Sound
}

func recordings() []string {
	paths, _ := filepath.Glob("out/in/*/*")
	return paths
}

// The golden archive is the sample call as version 1 stored it.
func TestGoldenArchive(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.CopyFS("out", os.DirFS(filepath.Join(kit.Root, "testdata/golden/v1-archive"))); err != nil {
		t.Fatal(err)
	}
	call, capture := kit.SampleCall()
	put(t, "in/call.pcap", capture)
	if kinds, sound := faults(t, "out"); kinds != nil || sound != 1 || !slices.Equal(archiveAll(t, Config{}), []Outcome{Unchanged}) {
		t.Fatalf("faults %v, %d sound", kinds, sound)
	}
	stored, _ := os.ReadFile(recordings()[0])
	kit.Same(t, stored, call.Owed())

	// What is written today still has every field, with its value.
	golden, _ := os.ReadFile("out/manifest.jsonl")
	os.Chtimes("in/call.pcap", time.Time{}, time.Unix(0, int64(kit.Epoch)))
	archiveAll(t, Config{Redo: true})
	today, _ := os.ReadFile("out/manifest.jsonl")
	for field := range bytes.FieldsFuncSeq(golden, func(r rune) bool { return strings.ContainsRune("{},\n", r) }) {
		if !bytes.Contains(today, field) {
			t.Errorf("%s is gone", field)
		}
	}
}

func TestSecondRun(t *testing.T) {
	t.Chdir(t.TempDir())
	_, sample := kit.SampleCall()
	other := kit.Pcap(kit.Sender{Codec: kit.TETRA}.Send(kit.Speech("tetra137")).Over(kit.A, kit.B))
	for _, name := range []string{"a", "b", "c", "d"} {
		put(t, "in/"+name, sample)
	}
	put(t, "in/e", kit.Pcap())
	put(t, "in/f", []byte("notes"))
	if got := archiveAll(t, Config{}); !slices.Equal(got, []Outcome{Converted, Converted, Converted, Converted, NoStreams, NotCapture}) {
		t.Fatal(got)
	}
	replaced, _ := os.ReadFile(recordings()[1])
	os.Chtimes("in/a", time.Time{}, time.Unix(9, 0))
	put(t, "in/b", other)
	os.Remove(recordings()[2])
	os.Remove("in/d")
	// Another division finds the work of the first.
	if got := archiveAll(t, Config{Shard: calls.Shard{Index: 1, Count: 1}}); !slices.Equal(got, []Outcome{Unchanged, Converted, Converted, Unchanged, NotCapture}) {
		t.Fatal(got)
	}
	// What the overwritten capture gave stays.
	if kinds, sound := faults(t, "out"); kinds != nil || sound != 5 {
		t.Fatalf("faults %v, %d sound", kinds, sound)
	}
	old, _ := filepath.Glob("out/in/b/*.evc")
	kept, _ := os.ReadFile(old[0])
	kit.Same(t, kept, replaced)
	if got := archiveAll(t, Config{Settings: "new"}); !slices.Equal(got, []Outcome{Unchanged, Unchanged, Unchanged, NoStreams, NotCapture}) {
		t.Fatal(got)
	}
}

// A run may stop anywhere in writing the lines of a capture.
func TestManifestCutAnywhere(t *testing.T) {
	t.Chdir(t.TempDir())
	_, sample := kit.SampleCall()
	put(t, "in/a", sample)
	put(t, "in/b", sample)
	archiveAll(t, Config{})
	whole, _ := os.ReadFile("out/manifest.jsonl")
	for size := range whole {
		if size%97 == 0 || whole[size] == '\n' || whole[size-1] == '\n' {
			put(t, "out/manifest.jsonl", whole[:size])
			archiveAll(t, Config{})
			got, _ := os.ReadFile("out/manifest.jsonl")
			kit.Same(t, got, whole)
		}
	}
}

func TestVerify(t *testing.T) {
	t.Chdir(t.TempDir())
	_, sample := kit.SampleCall()
	for _, name := range []string{"a", "b", "c\xff\x1b"} {
		put(t, "in/"+name, sample)
	}
	archiveAll(t, Config{})
	files := recordings()
	data, _ := os.ReadFile(files[0])
	data[500] ^= 1
	put(t, files[0], data)
	os.Rename(files[1], "out/moved.evc")
	put(t, "out/manifest-x.jsonl", []byte(`{"version":1,"kind":"recording","source":"x","file":"../in/a"}`+"\n"))
	if kinds, sound := faults(t, "out"); fmt.Sprint(kinds) != "[manifest missing changed unlisted]" || sound != 1 {
		t.Errorf("faults %v, %d sound", kinds, sound)
	}
}

func TestSourceName(t *testing.T) {
	for path, want := range map[string]string{"./in//a": "in/a", "/data/a": "data/a", "../../a/../b": "b", "caf\xe9": "caf%E9"} {
		if got := sourceName(filepath.FromSlash(path)); got != want {
			t.Errorf("%q: %q", path, got)
		}
	}
}

// The expected shares are the first 8 bytes of each name's SHA-256, modulo 8, plus 1.
func TestShardsAreStable(t *testing.T) {
	for source, want := range map[string]int{"a": 3, "b": 3, "c": 3, "d": 2} {
		for index := 1; index <= 8; index++ {
			if (calls.Shard{Index: index, Count: 8}).Has(source) != (index == want) {
				t.Errorf("%s in %d/8", source, index)
			}
		}
	}
}

func TestAGrownCaptureSupersedesWhatItGivesAgain(t *testing.T) {
	t.Chdir(t.TempDir())
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc"))
	packets := call.Over(kit.A, kit.B)
	put(t, "in/ring0", kit.Pcap(packets[:300]))
	archiveAll(t, Config{})
	put(t, "in/ring0", kit.Pcap(packets))
	archiveAll(t, Config{})
	superseded, _ := filepath.Glob(calls.SupersededDir("out") + "/in/ring0/*")
	if kinds, sound := faults(t, "out"); kinds != nil || sound != 1 || len(superseded) != 2 {
		t.Fatalf("faults %v, %d sound, superseded %v", kinds, sound, superseded)
	}
	whole, _ := os.ReadFile(recordings()[0])
	kit.Same(t, whole, call.Owed())
}

// TestRingsJoinToWhatWasSent cuts calls anywhere, so that a part may be one
// packet, half an interleave group, or overlap the next.
func TestRingsJoinToWhatWasSent(t *testing.T) {
	for seed := range uint64(24) {
		t.Chdir(t.TempDir())
		rng := kit.Rand(seed)
		c := []struct {
			kit.Sender
			frames []kit.Frame
			format string
		}{
			{kit.Sender{Codec: kit.SMV}, kit.Speech("evb"), "97 SMV0/8000"},
			{kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 2, Interleave: 3}, kit.Speech("evc")[:560], "97 EVRC/8000"},
			{kit.Sender{Codec: kit.MELPe}, kit.Pause(kit.Speech("melp1200"), 70, 300), "97 MELP1200/8000"},
			{kit.Sender{Codec: kit.EVRC}, kit.Speech("evc"), ""}, // guessed
		}[seed%4]
		call := c.Send(c.frames).Each(0, func(p *kit.Packet) { p.At += time.Duration(rng.IntN(15)) * time.Millisecond })
		cut := 10 + rng.IntN(50)
		packets := call.Lose(cut+30).Delay(cut-1, 1).Over(kit.A, kit.B)
		var setUp []kit.Captured
		if c.format != "" {
			setUp = kit.Dialog(0, kit.A, kit.B, "ring", kit.SDP(kit.A, c.format), kit.SDP(kit.B, c.format))
		}
		for name, part := range map[string][]kit.Captured{
			"d": append(setUp, packets[:cut]...), "c": packets[cut : cut+30], "a": packets[cut+30 : len(packets)-2], "b": packets[len(packets)-2:],
		} {
			put(t, "in/"+name, kit.Pcap(part))
		}
		for share := range 3 {
			archiveAll(t, Config{Shard: calls.Shard{Index: 3 - share, Count: 3}})
		}
		found := calls.Search{OnProblem: func(err error) { t.Error(err) }}
		found.AddDirectory(t.Context(), "out")
		all := slices.Collect(found.Oldest(t.Context()))
		found.Close()
		if len(all) != 1 || len(all[0].Recordings) != 4 || (all[0].Recordings[3].CallID == "ring") != (c.format != "") {
			t.Fatalf("seed %d: %d calls of %v", seed, len(all), recordings())
		}
		joined, err := calls.Joiner{Open: os.Open, Temp: func() (*os.File, error) { return os.Create("joined") }}.Join(all[0].Streams()[0])
		if err != nil {
			t.Fatal(err)
		}
		got, _ := os.ReadFile("joined")
		joined.Close()
		if !bytes.Equal(got, call.Owed()) {
			t.Errorf("seed %d: %d bytes, want %d; %q", seed, len(got), len(call.Owed()), joined.Recording.Notes)
		}
	}
}

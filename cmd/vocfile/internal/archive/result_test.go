package archive

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// results archives some paths into "out", and returns the result of each input.
func results(t *testing.T, cfg Config, paths ...string) map[string]Result {
	t.Helper()
	byPath := map[string]Result{}
	cfg.Dir = "out"
	cfg.OnResult = func(r Result) {
		path := filepath.ToSlash(r.Path)
		if _, again := byPath[path]; again {
			t.Errorf("%s has two results", path)
		}
		byPath[path] = r
	}
	if err := Run(t.Context(), cfg, paths, new(Progress)); err != nil {
		t.Fatal(err)
	}
	return byPath
}

// shortCall is a second of speech, in a stream that no other number gives.
func shortCall(n int) (*kit.Call, []kit.Captured) {
	call := kit.Sender{Codec: kit.EVRC, SSRC: uint32(1 + n), Start: time.Duration(n) * time.Hour}.Send(kit.Speech("evc")[:50])
	const format = "97 EVRC0/8000"
	setUp := kit.Dialog(time.Duration(n)*time.Hour, kit.A, kit.B, fmt.Sprint(n), kit.SDP(kit.A, format), kit.SDP(kit.B, format))
	return call, append(setUp, call.Over(kit.A, kit.B)...)
}

func shortCapture(n int) []byte {
	_, packets := shortCall(n)
	return kit.Pcap(packets)
}

// telephoneCapture has a second of PCMA, which is stored only on request and needs no decoder.
func telephoneCapture() []byte {
	return kit.Pcap(kit.Sender{Codec: kit.PCMA, PT: 8, PerPacket: 2}.Send(kit.PCMA.Random(kit.Rand(1), 100, 4)).Over(kit.A, kit.B))
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestWhatMayHoldCallsIsAProblemInEveryRun(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "in/calls.zip", []byte("PK\x03\x04 and so on"))
	put(t, "in/ring.pcap3", make([]byte, 99))
	put(t, "in/sound.wav", []byte("RIFF....WAVE"))
	for _, outcome := range []Outcome{Failed, Unchanged} {
		got := results(t, Config{}, "in")
		for _, path := range []string{"in/calls.zip", "in/ring.pcap3"} {
			if r := got[path]; r.Outcome != outcome || !strings.Contains(fmt.Sprint(r.Problems), "not read") {
				t.Errorf("%+v, want outcome %d", r, outcome)
			}
		}
		if r := got["in/sound.wav"]; r.Outcome != NotCapture || r.Problems != nil {
			t.Errorf("%+v", r)
		}
	}
}

func TestADamagedCaptureGivesWhatCameBeforeAndTheSumOfAllOfIt(t *testing.T) {
	t.Chdir(t.TempDir())
	call, packets := shortCall(0)
	capture := append(kit.Pcap(packets), bytes.Repeat([]byte{0xff}, 3<<20)...)
	put(t, "in/a", capture)
	r := results(t, Config{}, "in")["in/a"]
	if r.Outcome != Converted || len(r.Recordings) != 1 || len(r.Problems) != 1 {
		t.Fatalf("%+v", r)
	}
	kit.Same(t, contentOf(t, r.Recordings[0].File), call.Owed())
	if want := fmt.Sprintf("%x", sha256.Sum256(capture)); r.Recordings[0].SourceSHA256 != want {
		t.Errorf("the capture's sum is given as %s, want %s", r.Recordings[0].SourceSHA256, want)
	}
}

func TestProblemsBeyondTheLimitAreCounted(t *testing.T) {
	t.Chdir(t.TempDir())
	var flows [][]kit.Captured
	for n := range maxProblems + 3 {
		_, packets := shortCall(n)
		flows = append(flows, packets)
	}
	put(t, "in/a", kit.Pcap(flows...))
	r := results(t, Config{Extract: pcap2store.Options{MaxDuration: time.Second / 2}}, "in")["in/a"]
	if len(r.Problems) != maxProblems+1 || r.Problems[maxProblems] != "and 3 more" {
		t.Errorf("%q", r.Problems)
	}
}

func TestACaptureIsConvertedAgainForACodecOrForSound(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "in/a", telephoneCapture())
	all := pcap2store.Options{Codecs: convert.Codecs()}
	sound := new(convert.DecodeOptions)
	for _, step := range []struct {
		name                 string
		cfg                  Config
		outcome              Outcome
		unasked, listedFiles int
	}{
		{"the default codecs", Config{}, NoStreams, 1, 0},
		{"the same again", Config{}, Unchanged, 0, 0},
		{"all codecs", Config{Extract: all}, Converted, 0, 1},
		{"sound", Config{Extract: all, Decode: sound}, Converted, 0, 2},
		{"sound again", Config{Extract: all, Decode: sound}, Unchanged, 0, 2},
		{"less than it has", Config{}, Unchanged, 0, 2},
	} {
		r := results(t, step.cfg, "in")["in/a"]
		if r.Outcome != step.outcome || len(r.Unasked) != step.unasked {
			t.Fatalf("%s: %+v", step.name, r)
		}
		if kinds, files := faults(t, "out"); kinds != nil || files != step.listedFiles {
			t.Fatalf("%s: faults %v, %d files", step.name, kinds, files)
		}
	}
	wavs, _ := filepath.Glob("out/in/a/*.wav")
	if size := len(contentOf(t, wavs[0])); size != 44+2*8000 {
		t.Errorf("a second of sound has %d bytes", size)
	}
}

func TestARecordingThatCannotBeDecodedIsKept(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("PATH", t.TempDir())
	call, packets := shortCall(0)
	put(t, "in/a", kit.Pcap(packets))
	r := results(t, Config{Decode: new(convert.DecodeOptions)}, "in")["in/a"]
	if len(r.Recordings) != 1 || r.Recordings[0].WAV != "" || !strings.Contains(fmt.Sprint(r.Problems), "has no WAV") {
		t.Fatalf("%+v", r)
	}
	kit.Same(t, contentOf(t, r.Recordings[0].File), call.Owed())
}

func TestChannelBlocksBecomeARecording(t *testing.T) {
	t.Chdir(t.TempDir())
	var blocks []byte
	var frames []kit.Frame
	for n := range 20 {
		block, two := kit.ChannelBlock(n)
		blocks = append(blocks, block...)
		frames = append(frames, two...)
	}
	put(t, "in/whole", blocks)
	put(t, "in/cut", blocks[:len(blocks)-100])
	got := results(t, Config{}, "in")
	for path, want := range map[string][]kit.Frame{"in/whole": frames, "in/cut": frames[:38]} {
		r := got[path]
		if len(r.Recordings) != 1 || (r.Problems == nil) != (path == "in/whole") {
			t.Fatalf("%+v", r)
		}
		kit.Same(t, contentOf(t, r.Recordings[0].File), kit.TETRA.File(want))
	}
}

func TestARenamedCaptureIsNotStoredTwice(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "in/a", shortCapture(0))
	results(t, Config{}, "in")
	os.Remove("in/a")
	put(t, "in/a.gz", kit.Gzip(shortCapture(0)))
	r := results(t, Config{}, "in")["in/a.gz"]
	if r.Elsewhere != 1 || len(recordings()) != 1 {
		t.Errorf("%+v, and the archive has %q", r, recordings())
	}
}

func TestEachInputIsInOneShard(t *testing.T) {
	t.Chdir(t.TempDir())
	want := []string{"in/notes"}
	put(t, "in/notes", []byte("text"))
	for n := range 6 {
		want = append(want, fmt.Sprint("in/", n))
		put(t, want[1+n], shortCapture(n))
	}
	if os.Symlink("nowhere", "in/link") == nil {
		want = append(want, "in/link")
	}
	var got []string
	for index := 1; index <= 3; index++ {
		got = slices.AppendSeq(got, maps.Keys(results(t, Config{Jobs: 4, Shard: calls.Shard{Index: index, Count: 3}}, "in")))
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) || len(recordings()) != 6 {
		t.Errorf("%q gave %q", got, recordings())
	}
}

func TestWhichLinksAreFollowed(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "in/.vocfile/state", shortCapture(0))
	put(t, "far/a", shortCapture(1))
	for link, target := range map[string]string{"in/file": "../far/a", "in/folder": "../far", "in/broken": "nowhere", "root": "far"} {
		if err := os.Symlink(target, link); err != nil {
			kit.Skip(t, "links cannot be made")
		}
	}
	got := map[string]Outcome{}
	for path, r := range results(t, Config{}, "in", "root") {
		got[path] = r.Outcome
	}
	want := map[string]Outcome{"in/file": Converted, "in/folder": NotCapture, "in/broken": Failed, "root/a": Converted}
	if !maps.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestTwoFilesNeverShareASource(t *testing.T) {
	dir := t.TempDir()
	put(t, filepath.Join(dir, "a"), shortCapture(0))
	put(t, filepath.Join(dir, "here/a"), shortCapture(1))
	t.Chdir(filepath.Join(dir, "here"))
	got := results(t, Config{}, "a", "./a", "../a")
	if len(got) != 2 || got["a"].Outcome != Converted {
		t.Errorf("%+v", got)
	}
	if r := got["../a"]; r.Outcome != Failed || !strings.Contains(fmt.Sprint(r.Problems), "the same name") {
		t.Errorf("%+v", r)
	}
}

func TestTheArchiveIsNoInput(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "a", shortCapture(0))
	results(t, Config{}, ".")
	if got := results(t, Config{}, "."); len(got) != 1 {
		t.Errorf("%+v", got)
	}
	for path, want := range map[string]error{"./out": ErrSameDirectory, "absent": fs.ErrNotExist} {
		if err := Run(t.Context(), Config{Dir: "out"}, []string{"a", path}, new(Progress)); !errors.Is(err, want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestProgressCountsOnlyWhatIsRead(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "in/old", shortCapture(0))
	results(t, Config{}, "in")
	put(t, "in/new", shortCapture(1))
	var p Progress
	err := Run(t.Context(), Config{Dir: "out", OnResult: func(Result) {}}, []string{"in"}, &p)
	if want := int64(len(shortCapture(1))); err != nil || p.Done.Load() != want || p.Total.Load() != want {
		t.Errorf("%d of %d bytes, want %d; %v", p.Done.Load(), p.Total.Load(), want, err)
	}
}

func TestARunThatIsStoppedIsFinishedByTheNext(t *testing.T) {
	t.Chdir(t.TempDir())
	for n := range 3 {
		put(t, fmt.Sprint("in/", n), shortCapture(n))
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	err := Run(ctx, Config{Dir: "out", Jobs: 1, OnResult: func(Result) { stop() }}, []string{"in"}, new(Progress))
	if !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	if got := archiveAll(t, Config{}); !slices.Equal(got, []Outcome{Unchanged, Converted, Converted}) {
		t.Error(got)
	}
}

func FuzzASourceStaysInTheArchive(f *testing.F) {
	for _, seed := range []string{"a", "/../a", "a/../../b", "\xff/\ufffd", "..a/b.."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		name := sourceName(path)
		if name != "" && !fs.ValidPath(name) {
			t.Errorf("%q has the source %q", path, name)
		}
	})
}

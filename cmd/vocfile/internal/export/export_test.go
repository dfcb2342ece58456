package export

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/csv"
	"errors"
	"fmt"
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

// Codes of G.711 table 2, and their values in 16 bits.
const (
	callerCode, callerLevel = 0xe7, 260
	calleeCode, calleeLevel = 0x67, -260
)

// tone is a second of one code in PCMU, which needs no decoder.
func tone(code byte, start time.Duration) *kit.Call {
	frame := append(kit.Frame{4}, bytes.Repeat([]byte{code}, 80)...)
	call := kit.Sender{Codec: kit.PCMU, PerPacket: 2, SSRC: uint32(code), Start: start}.Send(kit.Repeat(frame, 100))
	return call.Each(0, func(p *kit.Packet) { p.PT = 0 })
}

// storedCall puts the media of one call into a new directory, and finds it there.
func storedCall(t *testing.T, format string, media ...[]kit.Captured) *calls.Call {
	t.Helper()
	w := calls.Writer{Dir: t.TempDir()}
	x, err := pcap2store.New(pcap2store.Options{Create: w.Create, Codecs: convert.Codecs()})
	if err != nil {
		t.Fatal(err)
	}
	setUp := kit.Dialog(0, kit.A, kit.B, "1", kit.SDP(kit.A, format), kit.SDP(kit.B, format))
	check(t, x.ReadCapture(t.Context(), bytes.NewReader(kit.Pcap(setUp, kit.Merge(media...)))))
	_, err = x.Close()
	check(t, err)
	check(t, w.Close())
	return onlyCallIn(t, w.Dir)
}

func onlyCallIn(t *testing.T, dir string) *calls.Call {
	t.Helper()
	found := calls.Search{OnProblem: func(err error) { t.Error(err) }}
	defer found.Close()
	check(t, found.AddDirectory(t.Context(), dir))
	all := slices.Collect(found.Oldest(t.Context()))
	if len(all) != 1 {
		t.Fatalf("%d calls", len(all))
	}
	return all[0]
}

// conversation has the callee begin half a second before the caller.
func conversation(t *testing.T) *calls.Call {
	return storedCall(t, "0 PCMU/8000", tone(calleeCode, 0).Over(kit.B, kit.A), tone(callerCode, time.Second/2).Over(kit.A, kit.B))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSound() *Sound { return &Sound{OnNotes: func(*calls.Call, []string) {}} }

// exported returns the directory of an export of one call.
func exported(t *testing.T, c *calls.Call, sound *Sound) (dir string, err error) {
	dir = t.TempDir()
	f, err := New(dir, sound)
	check(t, err)
	defer f.Abandon()
	if err := f.Add(t.Context(), c); err != nil {
		return dir, err
	}
	return dir, f.Close()
}

func filesLike(t *testing.T, dir, pattern string) (files [][]byte) {
	paths, _ := filepath.Glob(filepath.Join(dir, pattern))
	for _, path := range paths {
		data, err := os.ReadFile(path)
		check(t, err)
		files = append(files, data)
	}
	return files
}

func TestAnExportHasTheRecordingsAndTheSumOfEveryFile(t *testing.T) {
	dir, err := exported(t, conversation(t), newSound())
	check(t, err)
	kit.Same(t, slices.Concat(filesLike(t, dir, "*.pcmuf")...), append(tone(calleeCode, 0).Owed(), tone(callerCode, 0).Owed()...))
	sums := string(filesLike(t, dir, calls.SumsName)[0])
	entries, err := os.ReadDir(dir)
	check(t, err)
	for _, e := range entries {
		line := fmt.Sprintf("%x  %s\n", sha256.Sum256(filesLike(t, dir, e.Name())[0]), e.Name())
		if e.Name() != calls.SumsName && !strings.Contains(sums, line) {
			t.Errorf("no %q in\n%s", line, sums)
		}
	}
	if again := onlyCallIn(t, dir); again.CallID != "1" || len(again.Recordings) != 2 {
		t.Errorf("as a directory of calls it has %+v", again)
	}
}

func TestTheCallerIsOnTheLeftThoughTheCalleeBegan(t *testing.T) {
	dir, err := exported(t, conversation(t), newSound())
	check(t, err)
	const header, bytesPerMS = 44, 32
	wav := filesLike(t, dir, "*.wav")[0]
	if len(wav) != header+1500*bytesPerMS {
		t.Fatalf("%d bytes", len(wav))
	}
	for ms, want := range map[int][2]int16{
		250:  {0, calleeLevel},
		750:  {callerLevel, calleeLevel},
		1250: {callerLevel, 0},
	} {
		var got [2]int16
		binary.Decode(wav[header+ms*bytesPerMS:], binary.LittleEndian, &got)
		if got != want {
			t.Errorf("at %d ms: %d, want %d", ms, got, want)
		}
	}
}

func TestOneSideGivesOneChannel(t *testing.T) {
	dir, err := exported(t, storedCall(t, "0 PCMU/8000", tone(callerCode, 0).Over(kit.A, kit.B)), newSound())
	check(t, err)
	wav := filesLike(t, dir, "*.wav")[0]
	if channels := binary.LittleEndian.Uint16(wav[22:]); channels != 1 || len(wav) != 44+16000 {
		t.Errorf("%d channels in %d bytes", channels, len(wav))
	}
}

func TestTheTableSaysNothingOfWhereTheCallWasKept(t *testing.T) {
	call := conversation(t)
	call.Held = []calls.Hold{{At: time.Now(), Reason: "an inquiry"}}
	dir, err := exported(t, call, nil)
	check(t, err)
	rows, err := csv.NewReader(bytes.NewReader(filesLike(t, dir, calls.TableName)[0])).ReadAll()
	if err != nil || len(rows) != 2 {
		t.Fatalf("%q, %v", rows, err)
	}
	cell := func(name string) string { return rows[1][slices.Index(rows[0], name)] }
	if cell("held") != "" || call.Held == nil {
		t.Errorf("the table has the hold %q, and the call %v", cell("held"), call.Held)
	}
	want := filepath.Base(call.Recordings[0].File) + "; " + filepath.Base(call.Recordings[1].File)
	if cell("recordings") != want || cell("start") != "2026-01-01T00:00:00Z" {
		t.Errorf("%q", rows[1])
	}
	if filesLike(t, dir, "*.wav") != nil {
		t.Error("it has sound that was not asked for")
	}
}

func TestAChangedRecordingIsNotExported(t *testing.T) {
	call := conversation(t)
	check(t, os.WriteFile(call.Recordings[0].File, tone(callerCode, 0).Owed(), 0o666))
	dir, err := exported(t, call, newSound())
	if !errors.Is(err, calls.ErrChanged) || filesLike(t, dir, calls.SumsName) != nil {
		t.Errorf("it has sums, or fails with %v", err)
	}
}

func TestSoundThatCannotBeMadeNamesItsCall(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	call := storedCall(t, "97 SMV0/8000", kit.Sender{Codec: kit.SMV}.Send(kit.Speech("evb")[:50]).Over(kit.A, kit.B))
	_, err := exported(t, call, newSound())
	if _, ok := errors.AsType[*SoundError](err); !ok || !errors.Is(err, convert.ErrNoDecoder) {
		t.Fatal(err)
	}
	if !strings.HasPrefix(err.Error(), "the call "+call.Short+": ") {
		t.Error(err)
	}
}

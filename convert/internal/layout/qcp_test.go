package layout

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/smv"
)

// The offsets are those of RFC 3625 section 3, in a file with no optional chunk.
const (
	atRIFFSize = 4
	atGUID     = 22
	atRates    = 134
	atVariable = 178
	atPackets  = 182
	atDataSize = 190
	atData     = 194
)

var threeFrames = []kit.Frame{kit.Frame("\x01ab"), kit.Frame("\x01cd"), kit.Frame("\x01ef")}

func TestTheHeaderOfQCPCountsWhatFollows(t *testing.T) {
	file, _ := writeAll(t, QCP, evrc.Codec, threeFrames...)
	for at, want := range map[int]int{atRIFFSize: len(file) - 8, atVariable: 1, atPackets: 3, atDataSize: 9} {
		if got := binary.LittleEndian.Uint32(file[at:]); int(got) != want {
			t.Errorf("byte %d has %d, want %d", at, got, want)
		}
	}
	kit.Same(t, file[atGUID:][:16], kit.Hex("8dd489e6 7690 b546 91ef736a5100ceb4"))
	kit.Same(t, file[atData:], []byte("\x01ab\x01cd\x01ef\x00")) // a chunk is padded to an even length
}

func TestQCPKeepsSpeechAndTheLengthOfGaps(t *testing.T) {
	for _, c := range []struct {
		codec  *store.Codec
		speech []kit.Frame
		gap    kit.Frame
		note   string
	}{
		{evrc.Codec, kit.Speech("evc"), kit.Erasure, "1 blank frame written as erasures"},
		{smv.Codec, kit.Speech("evb"), kit.Frame{0}, "1 erasure written as blank frames"},
	} {
		file, notes := writeAll(t, QCP, c.codec, slices.Concat([]kit.Frame{{0}, kit.Erasure}, c.speech)...)
		expectNote(t, notes, c.note)
		got, notes, err := readAll(QCP, evrc.NW, "", file) // it names its own codec
		if err != nil || notes != "" {
			t.Errorf("%s: %q, %v", c.codec.Name, notes, err)
		}
		expectFrames(t, got, slices.Concat(kit.Repeat(c.gap, 2), c.speech))
	}
}

func TestQCPOver4GiBIsRefused(t *testing.T) {
	huge := Recording{Codec: evrc.Codec, Counts: [store.MaxTypes]int64{evrc.Full: 1 << 32 / 23}}
	if _, err := QCP.NewEncoder(huge).Header(true); err == nil {
		t.Error("its sizes would wrap")
	}
	if _, err := QCP.NewEncoder(huge).Header(false); err != nil {
		t.Errorf("a decoder needs no sizes: %v", err)
	}
}

func TestQCPWhoseWriterWasStopped(t *testing.T) {
	for _, c := range []struct {
		name          string
		size, packets uint32
		note          string
	}{
		{"sizes of zero", 0, 0, ""},
		{"a size of all ones", 1<<32 - 1, 0, ""},
		{"the sizes of one frame", 3, 1, "2 frames found after the end"},
	} {
		t.Run(c.name, func(t *testing.T) {
			file, _ := writeAll(t, QCP, evrc.Codec, threeFrames...)
			binary.LittleEndian.PutUint32(file[atDataSize:], c.size)
			binary.LittleEndian.PutUint32(file[atPackets:], c.packets)
			got, notes, err := readAll(QCP, evrc.Codec, "", file[:atData+9])
			if err != nil {
				t.Fatal(err)
			}
			expectFrames(t, got, threeFrames)
			expectNote(t, notes, c.note)
		})
	}
}

func TestWhatFollowsTheDataOfQCPIsNoFrame(t *testing.T) {
	file, _ := writeAll(t, QCP, evrc.Codec, threeFrames...)
	for _, rest := range []string{"", "\x00", "\x00\x00\x00\x00\x00", "\x00text\x02\x00\x00\x00hi", "cnfg\x02\x00\x00\x00\x01\x00"} {
		got, notes, err := readAll(QCP, evrc.Codec, "", slices.Concat(file[:atData+9], []byte(rest)))
		if err != nil || notes != "" {
			t.Errorf("%q: %q, %v", rest, notes, err)
		}
		expectFrames(t, got, threeFrames)
	}
}

func TestQCPThatIsCutAnywhereIsDamaged(t *testing.T) {
	file, _ := writeAll(t, QCP, evrc.Codec, threeFrames...)
	for size := range atData + 9 {
		got, _, err := readAll(QCP, evrc.Codec, "", file[:size])
		if _, isDamage := errors.AsType[*store.FormatError](err); !isDamage {
			t.Fatalf("%d bytes: %v", size, err)
		}
		expectFrames(t, got, threeFrames[:max(size-atData, 0)/3])
	}
}

func TestQCPWhoseTableGivesARateAnotherSizeIsDamaged(t *testing.T) {
	for _, size := range []byte{1, 3} {
		file, _ := writeAll(t, QCP, evrc.Codec, threeFrames...)
		copy(file[atRates:], []byte{size, 1})
		_, _, err := readAll(QCP, evrc.Codec, "", file)
		expectFault(t, err, store.ErrInvalidFrame, atData)
	}
}

func Test4GVIsReadOnlyAsWhatIsStated(t *testing.T) {
	file, _ := writeAll(t, QCP, evrc.Codec, threeFrames...)
	copy(file[atGUID:], guid4GV)
	if _, _, err := readAll(QCP, evrc.Codec, "", file); !errors.Is(err, ErrUnsure) {
		t.Errorf("as EVRC: %v", err)
	}
	got, _, _ := readAll(QCP, evrc.B, "", file)
	expectFrames(t, got, threeFrames)
}

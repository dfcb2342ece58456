package tetra

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/store"
)

func blockWith(h Header) store.Frame {
	return store.Frame{Type: Block, Data: append(binary.BigEndian.AppendUint16(nil, uint16(h)), make([]byte, 18)...)}
}

const first, second Header = 0x8000, 0

func marksOf(f store.Frame) (names []string) {
	for _, m := range Codec.Marks {
		if m.On(f) {
			names = append(names, m.Name)
		}
	}
	return names
}

// The rows are those of the two tables in section 4.3.3 of the draft.
func TestMarksByTheControlBits(t *testing.T) {
	for _, c := range []struct {
		control       Header
		first, second string
	}{
		{0b000_00, "", ""},
		{0b001_00, "stolen", ""},
		{0b010_00, "stolen", ""},
		{0b011_00, "stolen", "stolen"},
		{0b100_00, "stolen", "stolen"},
		{0b101_00, "stolen", "stolen"},
		{0b110_00, "stolen", "stolen"},
		{0b111_00, "maintenance", "maintenance"},
		{0b000_01, "", "bad"},
		{0b000_10, "bad", ""},
		{0b001_11, "stolen bad", "bad"},
	} {
		for half, want := range map[Header]string{first: c.first, second: c.second} {
			h := half | c.control<<9
			if got := strings.Join(marksOf(blockWith(h)), " "); got != want || h.Speech() != (want == "") {
				t.Errorf("%016b: %q, want %q; speech %v", h, got, want, h.Speech())
			}
		}
	}
}

func TestWhatIsNoBlockHasNoHeader(t *testing.T) {
	for _, f := range []store.Frame{{Type: store.Erasure}, {Type: Block, Data: []byte{0xff, 0xff}}} {
		if h, speech := Split(f); h != 0 || speech != nil || marksOf(f) != nil {
			t.Errorf("%v has the header %016b", f, h)
		}
	}
}

func TestASecondSubBlockWithoutItsFirstIsSentAlone(t *testing.T) {
	for _, c := range []struct {
		begins, next Header
		limit        int
		joins        bool
	}{
		{first, second, 2, true},
		{second, first, 2, false},
		{second, first, 4, false},
		{second, first, 3, true}, // pairs cannot stay together anyway
		{second, second, 2, true},
	} {
		if got := (payloadFormat{}).Joins([]store.Frame{blockWith(c.begins)}, blockWith(c.next), c.limit); got != c.joins {
			t.Errorf("%+v: %v", c, got)
		}
	}
}

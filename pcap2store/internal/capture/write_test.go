package capture

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The octets are laid out by hand from draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng.
func TestWhatAWriterWrites(t *testing.T) {
	const section = "0a0d0d0a 1c000000 4d3c2b1a 0100 0000 ffffffffffffffff 1c000000"
	for _, c := range []struct {
		ng, nanoseconds bool
		want            string
	}{
		{false, false, "d4c3b2a1 0200 0400 00000000 00000000 00000400 14010000  01000000 02000000 03000000 09000000 616263"},
		{false, true, "4d3cb2a1 0200 0400 00000000 00000000 00000400 14010000  01000000 d3070000 03000000 09000000 616263"},
		{true, false, section + "01000000 20000000 1401 0000 00000000 0900 0100 06000000 00000000 20000000" +
			"06000000 24000000 00000000 00000000 42420f00 03000000 09000000 61626300 24000000"},
	} {
		var file bytes.Buffer
		w := NewWriter(&file, c.ng, c.nanoseconds, 276)
		w.Write(&Record{Time: 1_000_002_003, Link: 276, Data: []byte("abc"), Length: 9})
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
		kit.Same(t, file.Bytes(), kit.Hex("%s", c.want))
	}
}

func TestAPcapngKeepsRecordsOfAnyLinks(t *testing.T) {
	rng := kit.Rand(1)
	var file bytes.Buffer
	var want []Record
	w := NewWriter(&file, true, true, 0)
	for size := range 40 {
		rec := Record{Time: int64(kit.Epoch) + rng.Int64N(1e15), Link: []int{1, 113, 276}[rng.IntN(3)], Data: kit.Bytes(rng, size+1)}
		w.Write(&rec)
		rec.Length = uint32(len(rec.Data)) // it is never less
		want = append(want, rec)
	}
	w.Flush()
	got, err := records(&file)
	if err != io.EOF || !reflect.DeepEqual(got, want) {
		t.Errorf("%v: %v, want %v", err, got, want)
	}
}

func TestAPcapRefusesASecondLink(t *testing.T) {
	var file bytes.Buffer
	w := NewWriter(&file, false, false, 1)
	taken := w.Write(&Record{Link: 113, Data: []byte("x")})
	w.Flush()
	if taken || file.Len() != 24 {
		t.Errorf("taken is %v, with %d bytes", taken, file.Len())
	}
}

func TestFlushReportsAFailedWrite(t *testing.T) {
	r, closed := io.Pipe()
	r.Close()
	w := NewWriter(closed, false, false, 1)
	w.Write(&Record{Link: 1, Data: make([]byte, 1<<17)})
	if err := w.Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Error(err)
	}
}

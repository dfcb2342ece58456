package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/klauspost/compress/zstd"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

// list returns "link time data" for each record.
func list(src io.Reader) (string, error) {
	r, err := NewReader(src)
	if err != nil {
		return "", err
	}
	defer r.Close()
	var lines []string
	var rec Record
	for err = r.Next(&rec); err == nil; err = r.Next(&rec) {
		lines = append(lines, fmt.Sprintf("%d %v %s", rec.Link, time.Duration(rec.Time), rec.Data))
	}
	if err == io.EOF {
		err = nil
	}
	return strings.Join(lines, ", "), err
}

func two(c kit.Container) []byte {
	return c.Record(c.Record(c.Header(), 1500*time.Millisecond, []byte("one")), 2*time.Second+time.Microsecond, []byte("two"))
}

const twoListed = "1 1.5s one, 1 2.000001s two"

func zstded(data []byte) []byte {
	w, _ := zstd.NewWriter(nil)
	return w.EncodeAll(data, nil)
}

var (
	le, be = kit.Container{NG: true}, kit.Container{NG: true, Big: true}
	pcap   = two(kit.Container{})
	// What the commands xz, bzip2 and lz4 make of pcap.
	xzed    = kit.Hex("fd377a585a000004e6d6b4460200210116000000742fe5a3e0003d00255d006a30d1c87d8bf8099baf1fcc79027d5c1ea17540d74786e0132676484ee851dd2ef1d0483b0000000084366e50e9785a6c0001413ec4d685081fb6f37d010000000004595a")
	bzipped = kit.Hex("425a683931415926535940d905df00001bd19e7c8040000201848020001000080004002000314c0013419353d40340e940c3482203815835826f288690ce94c4f39df5fe2ee48a70a12081b20bbe")
	lz4ed   = kit.Hex("04224d186440a73000000086d4c3b2a102000400010051040001000004007120a107000300000400436f6e65021700b0030000000300000074776f00000000f07a5f24")
	dump    = append([]byte("#!rtpplay1.0 192.0.2.1/5004\n"), kit.Hex("00000001 0007a120 c0000202 1388 0000  000b 0003 00000064 6f6e65")...)
)

var files = []struct {
	name       string
	file       []byte
	want, fail string
}{
	{"pcap", pcap, twoListed, ""},
	{"big-endian", two(kit.Container{Big: true}), twoListed, ""},
	{"nanoseconds", two(kit.Container{Nanos: true}), twoListed, ""},
	{"link type over 255", two(kit.Container{Link: 276}), "276 1.5s one, 276 2.000001s two", ""},
	{"joined with cat", append(two(kit.Container{}), two(kit.Container{Big: true, Nanos: true})...), twoListed + ", " + twoListed, ""},
	{"pcapng", two(le), twoListed, ""},
	{"sections, interfaces and clocks", slices.Concat(
		le.Section(), le.Interface(1, 3), le.Block(nil, 0xbad, []byte("unknown")), le.Interface(113, 0x8a),
		le.Enhanced(nil, 1, 1536, []byte("a")), le.Enhanced(nil, 0, 7, []byte("b")),
		be.Section(), be.Interface(101, 12), be.Interface(1, 0x7f), be.Enhanced(nil, 0, 3e12, []byte("c")), be.Enhanced(nil, 1, 9, []byte("d")),
		be.Block(nil, 3, be.Words(nil, 2), []byte("ee")), be.Block(nil, 2, be.Halves(0, 5), be.Words(nil, 0, 1e9, 1, 1), []byte("f")),
	), "113 1.5s a, 1 7ms b, 101 3s c, 1 0s d, 101 0s ee, 101 1ms f", ""},
	{"time offset", slices.Concat(le.Section(), le.Block(nil, 1, le.Halves(1, 0, 0, 0, 14, 8), le.Words(nil, 60, 0)), le.Enhanced(nil, 0, 1e6, []byte("a"))), "1 1m1s a", ""},
	{"gzip in two members", append(kit.Gzip(pcap[:30]), kit.Gzip(pcap[30:])...), twoListed, ""},
	{"zstd", zstded(two(le)), twoListed, ""},
	{"xz", xzed, twoListed, ""},
	{"xz in two streams", slices.Repeat(xzed, 2), twoListed + ", " + twoListed, ""},
	{"bzip2 in two streams", slices.Repeat(bzipped, 2), twoListed + ", " + twoListed, ""},
	{"lz4 in two frames", slices.Repeat(lz4ed, 2), twoListed + ", " + twoListed, ""},
	{"rtpdump", dump, "-1 1.6s one", ""},

	{"text", []byte("\n\r\r\nnot a capture at all"), "", ErrNotCapture.Error()},
	{"compressed text", kit.Gzip([]byte("not a capture at all")), "", ErrNotCapture.Error()},
	{"cut header", pcap[:20], "", "byte 0: the capture ends inside a header"},
	{"cut packet", pcap[:len(pcap)-1], "1 1.5s one", "byte 43: the capture ends inside a packet"},
	{"cut pcapng", two(le)[:len(two(le))-4], "1 1.5s one", "byte 96: the capture ends inside a block"},
	{"cut gzip", kit.Gzip(pcap)[:len(kit.Gzip(pcap))-3], twoListed, "gzip data is cut short"},
	{"cut xz", xzed[:len(xzed)-3], twoListed, "xz data is cut short"},
	{"cut bzip2", bzipped[:len(bzipped)-3], twoListed, "bzip2 data is cut short"},
	{"cut lz4", lz4ed[:len(lz4ed)-3], twoListed, "lz4 data is cut short"},
	{"xz with a dictionary of 192 MiB", kit.Hex("fd377a585a000004e6d6b446020021011f000000fe60eddee0003d00255d006a30d1c87d8bf8099baf1fcc79027d5c1ea17540d74786e0132676484ee851dd2ef1d0483b0000000084366e50e9785a6c0001413ec4d685081fb6f37d010000000004595a"), "", "xz data cannot be read"},
	{"zeros after a crash", append(two(kit.Container{}), make([]byte, 99)...), twoListed, "byte 62: an empty record"},
	{"absurd record", le.Words(two(kit.Container{}), 1, 1, 1<<31, 1<<31), twoListed, "over the limit"},
	{"absurd block", le.Words(two(le), 6, 1<<31, 0), twoListed, "over the limit"},
	{"absurd unknown block", le.Words(two(le), 99, 1<<31, 0), twoListed, "byte 132: the capture ends"},
	{"lengths differ", le.Words(two(le), 99, 12, 16), twoListed, "lengths differ"},
	{"no such interface", le.Enhanced(two(le), 1, 0, nil), twoListed, "interface 1"},
}

func TestFiles(t *testing.T) {
	for _, c := range files {
		for _, src := range []io.Reader{bytes.NewReader(c.file), iotest.OneByteReader(bytes.NewReader(c.file))} {
			got, err := list(src)
			if got != c.want || (err == nil) != (c.fail == "") || err != nil && !strings.Contains(err.Error(), c.fail) {
				t.Errorf("%s: %q, %v", c.name, got, err)
			}
		}
	}
}

func TestDecompressionIsBounded(t *testing.T) {
	filler := zstded(le.Block(nil, 99, make([]byte, 16<<20)))
	_, err := list(bytes.NewReader(append(zstded(le.Header()), bytes.Repeat(filler, 1000)...)))
	if fault, ok := errors.AsType[*store.FormatError](err); !ok || !strings.Contains(err.Error(), "expands more than") || fault.Offset > 300<<20 {
		t.Fatal(err)
	}
}

func FuzzReader(f *testing.F) {
	for _, c := range files {
		f.Add(c.file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		whole, err := list(bytes.NewReader(file))
		if _, damaged := errors.AsType[*store.FormatError](err); err != nil && !damaged && err != ErrNotCapture {
			t.Fatalf("%T: %v", err, err)
		}
		if piecemeal, _ := list(iotest.HalfReader(bytes.NewReader(file))); err == nil && piecemeal != whole {
			t.Fatalf("%q from a file, %q from a pipe", whole, piecemeal)
		}
	})
}

package capture

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

// records returns copies of all, and the error that has ended them.
func records(src io.Reader) (all []Record, err error) {
	r, err := NewReader(src)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	for {
		var rec Record
		if err := r.Next(&rec); err != nil {
			return all, err
		}
		rec.Data = slices.Clone(rec.Data)
		all = append(all, rec)
	}
}

func TestACaptureThatIsCutAnywhereNeverEndsCleanly(t *testing.T) {
	for _, c := range []kit.Container{{}, {Big: true}, le, be} {
		header := c.Header()
		first := c.Record(c.Header(), time.Second, []byte("one"))
		file := c.Record(slices.Clone(first), time.Second, []byte("two"))
		for size := len(header) + 1; size < len(file); size++ {
			want := 0
			start := len(header)
			if size >= len(first) {
				want = 1
				start = len(first)
			}
			got, err := records(bytes.NewReader(file[:size]))
			fault, isDamage := errors.AsType[*store.FormatError](err)
			isRight := isDamage && fault.Offset == int64(start)
			if size == start {
				isRight = err == io.EOF
			}
			if len(got) != want || !isRight {
				t.Errorf("%+v, cut to %d: %d records, %v", c, size, len(got), err)
			}
		}
	}
}

func TestAFailureToReadIsNoDamage(t *testing.T) {
	broken := errors.New("input/output error")
	for _, size := range []int{0, 2, 20, 30, len(pcap)} {
		_, err := records(io.MultiReader(bytes.NewReader(pcap[:size]), iotest.ErrReader(broken)))
		if err != broken {
			t.Errorf("after %d bytes: %v", size, err)
		}
	}
}

func TestRecordsOfUpTo1MiBAreRead(t *testing.T) {
	rng := kit.Rand(1)
	var c kit.Container
	file := c.Header()
	var want [][]byte
	for _, size := range []int{200_000, 1, 100_000, 1 << 20, 3} {
		want = append(want, kit.Bytes(rng, size))
		file = c.Record(file, time.Second, want[len(want)-1])
	}
	got, err := records(bytes.NewReader(c.Record(file, time.Second, make([]byte, 1<<20+1))))
	if !slices.EqualFunc(got, want, func(rec Record, data []byte) bool { return bytes.Equal(rec.Data, data) }) {
		t.Errorf("%d records, or other octets", len(got))
	}
	if fault, ok := errors.AsType[*store.FormatError](err); !ok || fault.Offset != int64(len(file)) {
		t.Errorf("%v, want damage at byte %d", err, len(file))
	}
}

func TestWhatARecordSays(t *testing.T) {
	const second = int64(time.Second)
	stated := &Ends{netip.MustParseAddrPort("192.0.2.2:5000"), netip.MustParseAddrPort("192.0.2.1:5004")}
	dumped := func(hex string) []byte { return slices.Concat(dump[:len(dump)-11], kit.Hex("%s", hex)) }
	offset := func(high, low uint32) []byte {
		description := be.Block(nil, 1, be.Halves(1, 0, 0, 0, 14, 8), be.Words(nil, high, low))
		return slices.Concat(be.Section(), description, be.Enhanced(nil, 0, 5e6, []byte("a")))
	}
	for name, c := range map[string]struct {
		file []byte
		want Record
	}{
		"a snap length": {le.Words(kit.Container{}.Header(), 1, 0, 4, 60, 0x61616161), Record{Time: second, Link: 1, Data: []byte("aaaa"), Length: 60}},
		"patched libpcap": {kit.Hex("a1b2cd34 0002 0004 00000000 00000000 0000ffff 00000001  00000001 00000002 00000001 00000001 0000000000000000 61"),
			Record{Time: second + 2000, Link: 1, Data: []byte("a"), Length: 1}},
		"a link with an FCS": {kit.Hex("a1b2c3d4 0002 0004 00000000 00000000 0000ffff 24000001  00000001 00000000 00000001 00000001 61"),
			Record{Time: second, Link: 1, Data: []byte("a"), Length: 1}},
		"a simple block and a snap length": {slices.Concat(le.Section(), le.Block(nil, 1, le.Words(nil, 1, 2)), le.Block(nil, 3, le.Words(nil, 9), []byte("ab"))),
			Record{Link: 1, Data: []byte("ab"), Length: 9}},
		"a negative offset":  {offset(0xffffffff, 0xfffffffe), Record{Time: 3 * second, Link: 1, Data: []byte("a"), Length: 1}},
		"a time before 1970": {offset(0xffffffff, 0xfffffff0), Record{Link: 1, Data: []byte("a"), Length: 1}},
		"a time after 2106":  {offset(1<<30, 0), Record{Link: 1, Data: []byte("a"), Length: 1}},
		"rtpdump, cut":       {dumped("000a 0009 000001f4 6162"), Record{Time: 2 * second, Link: LinkRTPDump, Data: []byte("ab"), Cut: true, Ends: stated}},
		"rtpdump, padded":    {dumped("000a 0001 000001f4 6100"), Record{Time: 2 * second, Link: LinkRTPDump, Data: []byte("a"), Ends: stated}},
		"rtpdump of RTCP":    {dumped("000a 0000 000001f4 6162"), Record{Time: 2 * second, Link: LinkRTPDump, Data: []byte("ab"), Ends: stated}},
	} {
		got, err := records(bytes.NewReader(c.file))
		if err != io.EOF || !reflect.DeepEqual(got, []Record{c.want}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	for want, file := range map[string][]byte{
		"no valid byte order":     le.Words(le.Header(), 0x0a0d0d0a, 28, 0),
		"a block of 14 bytes":     le.Words(le.Header(), 6, 14, 0),
		"lengths differ":          le.Words(le.Header(), 3, 16, 0, 20),
		"interface block that is": le.Block(le.Header(), 1, le.Words(nil, 1)),
		"packet block that is":    le.Block(le.Header(), 6, le.Words(nil, 0, 0, 0, 0)),
		"with room for 4":         le.Block(le.Header(), 6, le.Words(nil, 0, 0, 0, 5, 5, 0)),
		"more than 65536":         append(le.Section(), bytes.Repeat(le.Interface(1, 6), 65537)...),
		"does not end":            []byte("#!rtpplay1.0" + strings.Repeat(" ", 300)),
		"a record of 7 bytes":     slices.Concat(dump, kit.Hex("0007 0000 00000000")),
	} {
		_, err := records(bytes.NewReader(file))
		if _, ok := errors.AsType[*store.FormatError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

func TestSniff(t *testing.T) {
	for _, head := range [][]byte{pcap, two(be), dump, xzed, kit.Gzip(pcap)} {
		if !Sniff(head[:16]) {
			t.Errorf("% x is no capture", head[:16])
		}
	}
	for _, head := range [][]byte{nil, pcap[:3], []byte("#!EVRC\n"), []byte("RIFF....WAVE")} {
		if Sniff(head) {
			t.Errorf("%q is a capture", head)
		}
	}
}

func TestAnRTPDumpThatIsCutAnywhereNeverEndsCleanly(t *testing.T) {
	header := len(dump) - 11
	for size := len(rtpdumpMagic); size < len(dump); size++ {
		got, err := records(bytes.NewReader(dump[:size]))
		_, isDamage := errors.AsType[*store.FormatError](err)
		if len(got) > 0 || isDamage == (size == header) {
			t.Errorf("cut to %d: %d records, %v", size, len(got), err)
		}
	}
}

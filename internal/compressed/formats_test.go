package compressed

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

const content = "a capture\n"

func written(open func(io.Writer) io.WriteCloser) []byte {
	var file bytes.Buffer
	w := open(&file)
	io.WriteString(w, content)
	w.Close()
	return file.Bytes()
}

// rawZstd returns a frame of RFC 8878 with one raw block, which asks for a window of 2^log bytes.
func rawZstd(log byte) []byte {
	return append([]byte{0x28, 0xb5, 0x2f, 0xfd, 0, (log - 10) << 3, byte(len(content))<<3 | 1, 0, 0}, content...)
}

var files = []struct {
	name string
	data []byte
}{
	{"gzip", kit.Gzip([]byte(content))},
	{"zstd", written(func(dst io.Writer) io.WriteCloser {
		w, _ := zstd.NewWriter(dst)
		return w
	})},
	{"zstd", append(kit.Hex("502a4d18 04000000 00000000"), rawZstd(10)...)},
	{"lz4", written(func(dst io.Writer) io.WriteCloser { return lz4.NewWriter(dst) })},
	// As the commands of these names write them.
	{"xz", kit.Hex("fd377a585a0000016922de36020021010c0000008f98419c0100096120636170747572650a00000030b440d800011e0aea6312149042990d010000000001595a")},
	{"bzip2", kit.Hex("425a68393141592653596ca5f0400000015180001040002a005600200031064c4101e91a1961a3e7e2ee48a70a120d94be0800")},
}

func expand(file []byte) ([]byte, error) {
	format := Of(file)
	if format == nil {
		return nil, errors.ErrUnsupported
	}
	plain, release, err := format.Open(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	defer release()
	return io.ReadAll(io.LimitReader(plain, 1<<20))
}

func TestEveryFormatIsReadAndNamedWhenItIsCut(t *testing.T) {
	for _, f := range files {
		if got, err := expand(f.data); err != nil || string(got) != content {
			t.Errorf("%s: %q, %v", f.name, got, err)
		}
		_, err := expand(f.data[:len(f.data)-9])
		if want := "the " + f.name + " data is cut short"; err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAWindowOver128MiBIsRefused(t *testing.T) {
	_, err := expand(rawZstd(28))
	if _, ok := errors.AsType[*Error](err); !ok {
		t.Error(err)
	}
}

func TestExpansionEndsAt256MiBPlus250Times(t *testing.T) {
	const compressed = 1000
	e := expander{
		in:  &countingReader{n: compressed},
		out: countingReader{src: strings.NewReader(content), n: 256<<20 + 250*compressed - 1},
	}
	if _, err := e.Read(make([]byte, 1)); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	_, err := e.Read(make([]byte, 1))
	if _, ok := errors.AsType[*Error](err); !ok {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzOpen(f *testing.F) {
	for _, file := range files {
		f.Add(file.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := expand(data)
		if _, isDamage := errors.AsType[*Error](err); err != nil && !isDamage && Of(data) != nil {
			t.Errorf("a source that does not fail gives %v", err)
		}
	})
}

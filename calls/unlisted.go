package calls

import (
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// partSuffix marks a file that is still being recorded.
const partSuffix = ".part"

func isPart(name string) bool { return strings.HasSuffix(name, partSuffix) }

func trimPart[T string | []byte](name T) T {
	if end := len(name) - len(partSuffix); end > 0 && string(name[end:]) == partSuffix {
		return name[:end]
	}
	return name
}

var codecs = convert.Codecs()

// isStorage reports whether a name is that of a storage file, open or finished.
func isStorage(name string) bool {
	extension := filepath.Ext(trimPart(name))
	return slices.ContainsFunc(codecs, func(c *store.Codec) bool { return strings.EqualFold(c.Extension, extension) })
}

const nameTime = "20060102T150405.000Z"

// startOf reads the time that a default name begins with. It is called for
// millions of files, so it does without time.Parse.
func startOf(name string) (time.Time, bool) {
	if len(name) <= len(nameTime) || name[8] != 'T' || name[len(nameTime)-1] != 'Z' {
		return time.Time{}, false
	}
	ok := true
	number := func(from, to int) (n int) {
		for _, c := range []byte(name[from:to]) {
			n = 10*n + int(c-'0')
			ok = ok && c-'0' < 10
		}
		return n
	}
	t := time.Date(number(0, 4), time.Month(number(4, 6)), number(6, 8), number(9, 11), number(11, 13), number(13, 15), number(16, 19)*1e6, time.UTC)
	return t, ok
}

var defaultName = regexp.MustCompile(`Z_([0-9a-f.]+)-(\d+)_([0-9a-f.]+)-(\d+)_(0x[0-9a-f]{8})[._]`)

// describeByName returns what the name of a file says of its stream, which may be nothing.
func describeByName(path string) Recording {
	r := Recording{File: path}
	r.ensureStream()
	name := filepath.Base(path)
	start, hasStart := startOf(name)
	m := defaultName.FindStringSubmatch(name)
	if !hasStart || m == nil {
		return r
	}
	address := func(host, port string) netip.AddrPort {
		at, err := netip.ParseAddrPort(host + ":" + port)
		if err != nil {
			at, _ = netip.ParseAddrPort("[" + strings.ReplaceAll(host, ".", ":") + "]:" + port)
		}
		return at
	}
	r.Start = start
	r.End = start
	r.Src = address(m[1], m[2])
	r.Dst = address(m[3], m[4])
	_ = r.SSRC.UnmarshalText([]byte(m[5])) // the pattern has checked it
	return r
}

// FromFile describes a storage file that no list has. A default name gives its
// start and its stream, but not its call.
func FromFile(path string, f *convert.File) Recording {
	r := describeByName(path)
	r.setFile(f)
	if r.Timed() {
		r.End = r.Start.Add(r.Duration())
	}
	return r
}

// readUnlisted is FromFile for a path. It counts the whole frames before any damage.
func readUnlisted(path string) (Recording, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return Recording{}, fs.ErrNotExist
	}
	src, err := os.Open(path)
	if err != nil {
		return Recording{}, err
	}
	defer src.Close()
	f, err := convert.Open(src)
	if f == nil {
		return Recording{}, err
	}
	return FromFile(path, f), nil
}

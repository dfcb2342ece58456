package calls

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

const (
	maxValue     = 64  // bytes of a value in a name
	maxComponent = 200 // which leaves room for a number and extensions
)

// Template names files. The zero value gives the names of pcap2store.Recording.
type Template struct{ text string }

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

func fields(s *pcap2store.Stream, codec string) map[string]string {
	user := func(uri string, at netip.AddrPort) string {
		name, _, _ := strings.Cut(withoutScheme(uri), "@")
		if name == "" && at.IsValid() {
			return host(at)
		}
		return name
	}
	return map[string]string{
		"{date}": s.Start.UTC().Format(time.DateOnly), "{time}": s.Start.UTC().Format("150405"),
		"{from}": user(s.From, s.Src), "{to}": user(s.To, s.Dst), "{call_id}": s.CallID,
		"{src}": endpoint(s.Src), "{dst}": endpoint(s.Dst), "{ssrc}": s.SSRC.String(), "{codec}": codec,
	}
}

func host(at netip.AddrPort) string {
	return strings.ReplaceAll(at.Addr().WithZone("").String(), ":", ".")
}

func endpoint(at netip.AddrPort) string {
	if !at.IsValid() {
		return ""
	}
	return fmt.Sprint(host(at), "-", at.Port())
}

// ParseTemplate checks that a template can only name files below a directory.
func ParseTemplate(text string) (Template, error) {
	known := fields(new(pcap2store.Stream), "")
	for _, name := range placeholder.FindAllString(text, -1) {
		if _, ok := known[name]; !ok {
			return Template{}, fmt.Errorf("%s is not one of %s", name, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		}
	}
	plain := placeholder.ReplaceAllString(text, "x")
	if strings.ContainsAny(plain, "{}") {
		return Template{}, fmt.Errorf("%q has a brace without its partner", text)
	}
	if !utf8.ValidString(plain) || !filepath.IsLocal(plain) || slices.ContainsFunc(strings.Split(filepath.ToSlash(plain), "/"), func(part string) bool { return part == "" || part[0] == '.' }) {
		return Template{}, fmt.Errorf("%q must name a file below the directory, and no part of it may be empty or begin with a dot", text)
	}
	return Template{text}, nil
}

var unsafeRun = regexp.MustCompile(`^[.-]+|[^A-Za-z0-9._+@-]+|\.\.+|\.$`)

// Name returns the name of a stream's file, without an extension.
func (t Template) Name(s *pcap2store.Stream, codec string) string {
	if t.text == "" {
		return (&pcap2store.Recording{Stream: *s, Codec: new(store.Codec)}).Name()
	}
	values := fields(s, codec)
	parts := strings.Split(filepath.ToSlash(t.text), "/")
	for i, part := range parts {
		part = placeholder.ReplaceAllStringFunc(part, func(name string) string {
			value := values[name]
			return cmp.Or(unsafeRun.ReplaceAllString(value[:min(len(value), maxValue)], "_"), "unknown")
		})
		if parts[i] = strings.ToValidUTF8(part[:min(len(part), maxComponent)], ""); !filepath.IsLocal(parts[i]) { // a device of Windows
			parts[i] = "_" + parts[i]
		}
	}
	return filepath.Join(parts...)
}

// Numbering gives a name a number when it has been given before.
type Numbering struct{ given *recent.Map[string, int] }

// Next returns the first choice of a name that it has not given, and that is not taken.
func (n *Numbering) Next(name string, taken func(string) bool) string {
	const remembered = 1 << 14 // equal names come close together
	if n.given == nil {
		n.given = recent.New[string, int](remembered, remembered, nil)
	}
	count, _ := n.given.Get(name)
	for count++; ; count++ {
		choice := outfile.Numbered(name, count)
		if _, given := n.given.Get(choice); (count == 1 || !given) && (taken == nil || !taken(choice)) {
			if n.given.Put(choice, 1, 0); count > 1 {
				n.given.Put(name, count, 0)
			}
			return choice
		}
	}
}

// PartSuffix marks a file that is still being recorded.
const PartSuffix = ".part"

var extensions = func() (all []string) {
	for _, c := range convert.Codecs() {
		all = append(all, c.Extension)
	}
	return all
}()

func isStorage(name string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(strings.TrimSuffix(name, PartSuffix))))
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
			n, ok = 10*n+int(c-'0'), ok && c-'0' < 10
		}
		return n
	}
	t := time.Date(number(0, 4), time.Month(number(4, 6)), number(6, 8), number(9, 11), number(11, 13), number(13, 15), number(16, 19)*1e6, time.UTC)
	return t, ok
}

var defaultName = regexp.MustCompile(`Z_([0-9a-f.]+)-(\d+)_([0-9a-f.]+)-(\d+)_(0x[0-9a-f]{8})[._]`)

func unknownOrigin() *report.Origin {
	o := &report.Origin{Partial: true}
	o.Start, o.End, o.Supported = time.Unix(0, 0).UTC(), time.Unix(0, 0).UTC(), true
	return o
}

// OriginByName returns what the name of a file of some length says of it, which may be nothing.
func OriginByName(path string, length time.Duration) *report.Origin {
	o, name := unknownOrigin(), filepath.Base(path)
	start, ok := startOf(name)
	m := defaultName.FindStringSubmatch(name)
	if !ok || m == nil {
		return o
	}
	address := func(host, port string) netip.AddrPort {
		at, err := netip.ParseAddrPort(host + ":" + port)
		if err != nil {
			at, _ = netip.ParseAddrPort("[" + strings.ReplaceAll(host, ".", ":") + "]:" + port)
		}
		return at
	}
	o.Start, o.End, o.Src, o.Dst = start, start.Add(length), address(m[1], m[2]), address(m[3], m[4])
	_ = o.SSRC.UnmarshalText([]byte(m[5])) // the pattern has checked it
	return o
}

// scanFile counts the whole frames of a storage file.
func scanFile(path string) (report.Recording, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return report.Recording{}, fs.ErrNotExist
	}
	src, err := os.Open(path)
	if err != nil {
		return report.Recording{}, err
	}
	defer src.Close()
	f, err := convert.Open(src)
	if f == nil {
		return report.Recording{}, err
	}
	return report.OfFile(path, f), nil
}

func byName(path string) (Recording, error) {
	r, err := scanFile(path)
	if err != nil {
		return Recording{}, err
	}
	r.Origin = OriginByName(path, r.Duration())
	return Recording{Recording: &index.Recording{Recording: r, Open: strings.HasSuffix(path, PartSuffix)}, Path: path}, nil
}

package calls

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

const (
	maxValue     = 64  // bytes of a value in a name
	maxComponent = 200 // which leaves room for a number and extensions
)

// Template names files. The zero value gives the names of pcap2store.Recording.
type Template struct {
	text string
	zone *time.Location // nil for UTC
}

// In returns a template whose dates and times are those of a zone. The default names are always in UTC.
func (t Template) In(zone *time.Location) Template {
	if t.text != "" {
		t.zone = zone
	}
	return t
}

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

func fields(s *Recording, zone *time.Location) map[string]string {
	user := func(uri string, at netip.AddrPort) string {
		name, _, _ := strings.Cut(withoutScheme(uri), "@")
		if plain, err := url.PathUnescape(name); err == nil {
			name = plain
		}
		if name == "" && at.IsValid() {
			return host(at)
		}
		return name
	}
	return map[string]string{
		"{date}": s.Start.In(zone).Format(time.DateOnly), "{time}": s.Start.In(zone).Format("150405"),
		"{from}": user(s.From, s.Src), "{to}": user(s.To, s.Dst), "{call_id}": s.CallID,
		"{src}": endpoint(s.Src), "{dst}": endpoint(s.Dst), "{ssrc}": s.SSRC.String(), "{codec}": s.Codec,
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
	known := fields(new(Recording), time.UTC)
	for _, name := range placeholder.FindAllString(text, -1) {
		if _, ok := known[name]; !ok {
			return Template{}, fmt.Errorf("%s is not one of %s", name, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		}
	}
	plain := placeholder.ReplaceAllString(text, "x")
	if strings.ContainsAny(plain, "{}") {
		return Template{}, fmt.Errorf("%q has a brace without its partner", text)
	}
	parts := strings.Split(filepath.ToSlash(plain), "/")
	isEmptyOrHidden := func(part string) bool { return part == "" || part[0] == '.' }
	if !utf8.ValidString(plain) || !filepath.IsLocal(plain) || slices.ContainsFunc(parts, isEmptyOrHidden) {
		return Template{}, fmt.Errorf("%q must name a file below the directory, and no part of it may be empty or begin with a dot", text)
	}
	return Template{text: text}, nil
}

var unsafeRun = regexp.MustCompile(`^[.-]+|[^A-Za-z0-9._+@-]+|\.\.+|\.$`)

// Name returns the name of a recording's file, without an extension.
func (t Template) Name(r *Recording) string {
	if t.text == "" {
		stream := pcap2store.Stream{Start: r.Start, Src: r.Src, Dst: r.Dst, SSRC: r.SSRC}
		return (&pcap2store.Recording{Stream: stream, Codec: new(store.Codec)}).Name()
	}
	values := fields(r, cmp.Or(t.zone, time.UTC))
	parts := strings.Split(filepath.ToSlash(t.text), "/")
	for i, part := range parts {
		part = placeholder.ReplaceAllStringFunc(part, func(name string) string {
			value := values[name]
			return cmp.Or(unsafeRun.ReplaceAllString(value[:min(len(value), maxValue)], "_"), "unknown")
		})
		part = strings.ToValidUTF8(part[:min(len(part), maxComponent)], "")
		if !filepath.IsLocal(part) { // a device of Windows
			part = "_" + part
		}
		parts[i] = part
	}
	return filepath.Join(parts...)
}

func withoutScheme(uri string) string {
	for _, scheme := range []string{"sip:", "sips:", "tel:"} {
		uri = strings.TrimPrefix(uri, scheme)
	}
	uri, _, _ = strings.Cut(uri, ";")
	return uri
}

// numbering gives a name a number when it has been given before.
type numbering struct{ given *recent.Map[string, int] }

// lastNumber returns the number that a name was last given with, or 0.
func (n *numbering) lastNumber(name string) int {
	const remembered = 1 << 14 // equal names come close together
	if n.given == nil {
		n.given = recent.New[string, int](remembered, remembered, nil)
	}
	number, _ := n.given.Get(name)
	return number
}

func (n *numbering) hasGiven(name string) bool { return n.lastNumber(name) > 0 }

// choose returns the first choice of a name that has not been given and is not
// taken, and its number.
func (n *numbering) choose(name string, taken func(string) bool) (choice string, number int) {
	for number = n.lastNumber(name) + 1; ; number++ {
		choice = outfile.Numbered(name, number)
		if !n.hasGiven(choice) && !taken(choice) {
			return choice, number
		}
	}
}

// give notes that a choice of a name has been used.
func (n *numbering) give(name string, number int) {
	if choice := outfile.Numbered(name, number); !n.hasGiven(choice) {
		n.given.Put(choice, 1, 0)
	}
	n.given.Put(name, max(number, n.lastNumber(name)), 0)
}

// next chooses a name and gives it.
func (n *numbering) next(name string, taken func(string) bool) string {
	choice, number := n.choose(name, taken)
	n.give(name, number)
	return choice
}

// isChoiceOf reports whether a name is the wanted one, with or without a number.
func isChoiceOf(wanted, name string) bool {
	if name == wanted {
		return true
	}
	number, err := strconv.Atoi(stem(name)[strings.LastIndexByte(stem(name), '_')+1:])
	return err == nil && outfile.Numbered(wanted, number) == name
}

// stem returns a name without its extension.
func stem(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }

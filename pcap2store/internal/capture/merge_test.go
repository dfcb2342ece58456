package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

// named returns a capture whose packets say a name and their own second.
func named(name string, seconds ...int) []byte {
	var c kit.Container
	file := c.Header()
	for _, s := range seconds {
		file = c.Record(file, time.Duration(s)*time.Second, fmt.Append(nil, name, s))
	}
	return file
}

// disk makes sources, and counts how they are used.
type disk struct {
	opened, open, mostOpen int
	failures               []error
}

type diskFile struct {
	io.Reader
	disk *disk
}

func (f diskFile) Close() error {
	f.disk.open--
	return nil
}

func (d *disk) sources(files ...[]byte) (all []Source) {
	for _, file := range files {
		open := func() (io.ReadCloser, error) {
			d.opened++
			d.open++
			d.mostOpen = max(d.mostOpen, d.open)
			return diskFile{bytes.NewReader(file), d}, nil
		}
		all = append(all, Source{Open: open, Failed: d.note})
	}
	return all
}

func (d *disk) note(err error) error {
	d.failures = append(d.failures, err)
	return nil
}

func merged(sources []Source) (string, error) {
	m := NewMerger(sources)
	defer m.Close()
	var packets []string
	for {
		rec, err := m.Next()
		if err != nil {
			return strings.Join(packets, " "), err
		}
		packets = append(packets, string(rec.Data))
	}
}

func TestMerging(t *testing.T) {
	for name, c := range map[string]struct {
		files [][]byte
		want  string
	}{
		"none":                      {nil, ""},
		"one keeps its order":       {[][]byte{named("a", 3, 1, 2)}, "a3 a1 a2"},
		"in turn":                   {[][]byte{named("a", 1, 3, 5), named("b", 2, 4)}, "a1 b2 a3 b4 a5"},
		"given in the wrong order":  {[][]byte{named("a", 5, 6), named("b", 3), named("c", 1, 2)}, "c1 c2 b3 a5 a6"},
		"a tie goes to the first":   {[][]byte{named("a", 2, 3), named("b", 1, 2, 3)}, "b1 a2 b2 a3 b3"},
		"an empty one":              {[][]byte{named("a", 2, 3), named("b"), named("c", 1, 4)}, "c1 a2 a3 c4"},
		"without times":             {[][]byte{named("a", 1, 3), named("b", 0, 0), named("c", 0), named("d", 2, 4)}, "a1 d2 a3 b0 b0 c0 d4"},
		"with a clock that stands":  {[][]byte{named("a", 5, 6), named("b", 1, 1)}, "a5 a6 b1 b1"},
		"the first is without time": {[][]byte{named("a", 9, 9), named("b", 1, 2)}, "a9 a9 b1 b2"},
	} {
		for _, opens := range []int{1, 2} {
			var d disk
			sources := d.sources(c.files...)
			for i := range sources {
				sources[i].Once = opens == 1
			}
			got, err := merged(sources)
			if got != c.want || err != io.EOF || d.failures != nil {
				t.Errorf("%s: %q, want %q; %v, %v", name, got, c.want, err, d.failures)
			}
			if d.open != 0 || d.opened > opens*len(sources) {
				t.Errorf("%s: %d opened, and %d not closed", name, d.opened, d.open)
			}
		}
	}
}

func TestOnlyCapturesThatOverlapAreOpenTogether(t *testing.T) {
	for length, want := range map[int]int{1: 1, 15: 2, 5000: 128} {
		var d disk
		var files [][]byte
		for i := range 130 {
			files = append(files, named("x", 1+10*i, 1+10*i+length))
		}
		got, _ := merged(d.sources(files...))
		if packets := strings.Count(got, "x"); packets != 260 || d.mostOpen != want {
			t.Errorf("captures of %d s: %d packets, with %d open at once", length, packets, d.mostOpen)
		}
	}
}

func TestOtherCapturesAreReadPastAFailure(t *testing.T) {
	gone := errors.New("gone")
	cut := named("b", 2, 4, 6)
	var d disk
	sources := d.sources(named("a", 1, 7), cut[:len(cut)-1], []byte("no capture at all"), nil)
	sources[3].Open = func() (io.ReadCloser, error) { return nil, gone }
	got, err := merged(sources)
	if got != "a1 b2 b4 a7" || err != io.EOF || len(d.failures) != 3 {
		t.Fatalf("%q, %v, %v", got, err, d.failures)
	}
	_, isDamage := errors.AsType[*store.FormatError](d.failures[0])
	if !isDamage || !slices.Equal(d.failures[1:], []error{ErrNotCapture, gone}) || d.open != 0 {
		t.Errorf("%v, and %d not closed", d.failures, d.open)
	}
}

func TestAFailureMayEndTheMerge(t *testing.T) {
	stop := errors.New("stop")
	cut := named("a", 1, 3, 5)
	var d disk
	sources := d.sources(cut[:len(cut)-1], named("b", 2, 4), named("c", 0), named("d", 8, 9))
	for i := range sources {
		sources[i].Once = true
		sources[i].Failed = func(error) error { return stop }
	}
	got, err := merged(sources)
	if got != "a1 b2 a3" || err != stop || d.open != 0 {
		t.Errorf("%q, %v, and %d not closed", got, err, d.open)
	}
}

func TestStartOf(t *testing.T) {
	var c kit.Container
	text2pcap := c.Header()
	for n := range 5 {
		text2pcap = c.Record(text2pcap, time.Hour+time.Duration(n)*time.Microsecond, []byte("x"))
	}
	for name, c := range map[string]struct {
		file []byte
		want time.Duration // or -1
	}{
		"times that move":       {named("a", 5, 5, 6), 5 * time.Second},
		"or step back":          {named("a", 5, 4), 5 * time.Second},
		"after one without":     {named("a", 0, 5, 6), 5 * time.Second},
		"a single packet":       {named("a", 5), 5 * time.Second},
		"compressed":            {kit.Gzip(named("a", 5, 6)), 5 * time.Second},
		"no packet":             {named("a"), -1},
		"no capture":            {[]byte("text"), -1},
		"steps of a text2pcap":  {text2pcap, -1},
		"64 that stand at once": {named("a", append(slices.Repeat([]int{5}, 64), 6)...), -1},
	} {
		var d disk
		got := time.Duration(StartOf(d.sources(c.file)[0].Open))
		if max(got, -1) != c.want || d.open != 0 {
			t.Errorf("%s: %v, and %d not closed", name, got, d.open)
		}
	}
}

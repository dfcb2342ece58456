package calls

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// inSmallStages has Newest begin with one day, and go on with two.
func inSmallStages(t *testing.T) {
	usual := stageSizes
	stageSizes = []int64{1, 2}
	t.Cleanup(func() { stageSizes = usual })
}

func TestNewestGivesEachCallOnceWhateverItsStages(t *testing.T) {
	inSmallStages(t)
	dir := fill(t,
		made{"a", "1", 1, 0, 5},
		made{"b", "sparse", 2, 3*oneDay - 30*3600, 5},
		made{"c", "sparse", 2, 3*oneDay - 10*3600, 5},
		made{"d", "midnight", 3, 3*oneDay - 2, 5},
		made{"e", "midnight", 13, 3*oneDay + 1, 5},
		made{"f", "sparse", 2, 3*oneDay + 60, 5},
		made{"g", "2", 4, 3*oneDay + 90, 5},
		made{"h", "3", 4, 3*oneDay + 90, 5},
	)
	var s Search
	defer s.Close()
	var got []string
	for c := range s.Newest(t.Context(), dir) {
		got = append(got, brief(c))
	}
	slices.Sort(got)
	if want := "a b c de f g h"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestNewestReadsNoListThatItDoesNotNeed(t *testing.T) {
	inSmallStages(t)
	dir := fill(t, made{"a", "1", 1, 0, 5}, made{"b", "2", 2, 9 * oneDay, 5})
	put(t, inDirectory(dir, indexDir+"/2026-01-01.jsonl"), []byte("damaged\n"))
	for wanted, problems := range map[int]int{1: 0, 2: 1} {
		var reported []error
		s := Search{OnProblem: func(err error) { reported = append(reported, err) }}
		taken := 0
		for range s.Newest(t.Context(), dir) {
			taken++
			if taken == wanted {
				break
			}
		}
		s.Close()
		if taken != wanted || min(len(reported), 1) != problems {
			t.Errorf("for %d calls: %d, and %v", wanted, taken, reported)
		}
	}
}

func TestWideSearch(t *testing.T) {
	dir := t.TempDir()
	w := &Writer{Dir: dir}
	for i, id := range []string{"a84b4c76e66710@pc33", "", "x1"} {
		m := made{string(rune('a' + i)), id, pcap2store.SSRC(i), 100 * i, 5}
		r := m.recording()
		r.From = "sip:5550107@example.com"
		r.Src = kit.Port(kit.A, uint16(4000+i))
		if i == 2 {
			r.Dst = kit.B6
			r.OtherCallIDs = []string{"other-leg"}
		}
		must(t, give(t, w, r, m.name+".evc", m.content()))
	}
	for text, want := range map[string]string{
		"0107": "a b c", "a84b4c76e66710@pc33": "a", " 4c76e667 ": "a", "66710": "", "x1": "c", "other-leg": "c",
		"192.0.2.10": "a b c", "192.0.2.1": "", "192.0.2.10:4001": "b", "192.0.2.10:400": "", "198.51.100.20": "a b",
		strings.ToUpper(kit.B6.Addr().StringExpanded()): "c", kit.B6.String(): "c",
	} {
		if _, got := find(t, dir, Query{Party: text, Wide: true}); got != want {
			t.Errorf("%q finds %q, want %q", text, got, want)
		}
	}
	if _, got := find(t, dir, Query{Party: "x1"}); got != "" {
		t.Errorf("a party is taken for a Call-ID: %q", got)
	}
}

func TestASearchByTimeReliesOnTheIndexAmongManyFiles(t *testing.T) {
	for _, folder := range []string{"", "inner"} {
		dir := fill(t, made{"a", "1", 1, 0, 5}, made{"b", "2", 2, 9 * oneDay, 5})
		if countSubfolders(dir) != 1 {
			t.Skip("this file system does not count subfolders")
		}
		unlisted := filepath.Join(dir, folder, at(9*oneDay+60).Format(nameTime)+"_192.0.2.1-5004_192.0.2.2-5004_0x00000009.evc")
		put(t, unlisted, made{}.content())
		search := func(since int) *Search {
			s := &Search{Query: Query{Since: at(since), Until: at(10*oneDay - 1)}}
			t.Cleanup(s.Close)
			must(t, s.AddDirectory(t.Context(), dir))
			return s
		}
		if s := search(9 * oneDay); s.PassedOver() || s.Len() != 2 {
			t.Errorf("among few files: %v, %d calls", s.PassedOver(), s.Len())
		}
		for n := range MaxOtherNames + 10 {
			name := fmt.Sprintf("%s_%d.evc", at(20*oneDay).Format(nameTime), n)
			must(t, os.Link(unlisted, filepath.Join(dir, folder, name)))
		}
		if s := search(9 * oneDay); !s.PassedOver() || !slices.Contains(s.Unsearched(t.Context()), unlisted) {
			t.Errorf("in %q, all files were looked through, or the one that no index lists is not named", folder)
		}
		for why, since := range map[string]int{"the first day of the index": oneDay - 1, "a day that has no list": 8 * oneDay} {
			if s := search(since); s.PassedOver() || s.Len() != 2 {
				t.Errorf("from %s: %v, %d calls", why, s.PassedOver(), s.Len())
			}
		}
	}
}

package calls

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// oneDay is in seconds, as the times of these tests are.
const oneDay = 86400

func at(seconds int) time.Time { return newYear.Add(time.Duration(seconds) * time.Second) }

// made describes a recording: its name, its Call-ID, its SSRC, and its start and
// length in seconds. An SSRC of 10 or more is the other direction.
type made struct {
	name, callID  string
	ssrc          pcap2store.SSRC
	start, length int
}

// fileSize is that of every file which a made stands for.
const fileSize = 7 + 3*31

// content is a storage file that differs from name to name. A + makes it go on.
func (m made) content() []byte {
	var frames []kit.Frame
	name, goesOn := strings.CutSuffix(m.name, "+")
	for _, c := range fmt.Appendf(nil, "%-31s%s", name, map[bool]string{true: "more"}[goesOn]) {
		frames = append(frames, kit.Frame{1, c, 0})
	}
	return kit.EVRC.File(frames)
}

func (m made) recording() Recording {
	r := Recording{
		Codec: "EVRC", Frames: int64(50 * m.length), DurationMS: 1000 * float64(m.length),
		Src: kit.A, Dst: kit.B, SSRC: m.ssrc, CallID: m.callID, Start: at(m.start), End: at(m.start + m.length),
		Stored: int64(50 * m.length), Stats: convert.Stats{Packets: int64(50 * m.length)},
	}
	if m.callID != "" {
		r.From = "sip:" + m.callID + "@example.com"
		r.ToName = "Süd"
	}
	if m.ssrc >= 10 {
		r.Src, r.Dst = r.Dst, r.Src
	}
	return r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t testing.TB, path string, data []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(t, os.WriteFile(path, data, 0o666))
}

// give hands a Writer a recording with some content, and returns what it says of that.
func give(t testing.TB, w *Writer, r Recording, name string, content []byte) (result error) {
	t.Helper()
	r.File = filepath.Join(w.Dir, ".temp-"+rand.Text())
	put(t, r.File, content)
	w.OnResult = func(_ Recording, err error) error {
		result = err
		return nil
	}
	must(t, w.Add(r, name))
	must(t, w.Flush())
	return result
}

// fill makes a directory of recordings.
func fill(t testing.TB, recordings ...made) string {
	dir := t.TempDir()
	fillInto(t, dir, recordings...)
	return dir
}

func fillInto(t testing.TB, dir string, recordings ...made) {
	t.Helper()
	w := &Writer{Dir: dir}
	for _, m := range recordings {
		must(t, give(t, w, m.recording(), m.name+".evc", m.content()))
	}
	must(t, w.Close())
}

// change flips a bit of a file, later than it was stored.
func change(t testing.TB, path string) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	data[8] ^= 1
	put(t, path, data)
	must(t, os.Chtimes(path, time.Time{}, time.Now().Add(time.Minute)))
}

// brief gives the names of a call's files without their extension, each with any fault.
func brief(c *Call) (all string) {
	for _, r := range slices.Concat(c.Recordings, c.Missing) {
		all += stem(filepath.Base(r.File))
		if r.Fault != "" {
			all += "(" + string(r.Fault) + ")"
		}
		if r.Copy {
			all += "(copy)"
		}
	}
	return all
}

func find(t testing.TB, dir string, q Query) (found []*Call, listed string) {
	t.Helper()
	s := Search{Query: q, OnProblem: func(err error) { t.Error(err) }}
	defer s.Close()
	must(t, s.AddDirectory(t.Context(), dir))
	var forward, backward []string
	for c := range s.Oldest(t.Context()) {
		found = append(found, c)
		forward = append(forward, brief(c))
	}
	again := Search{Query: q, OnProblem: s.OnProblem}
	defer again.Close()
	for c := range again.Newest(t.Context(), dir) {
		backward = slices.Insert(backward, 0, brief(c))
	}
	if !slices.Equal(forward, backward) {
		t.Errorf("oldest first %v, but newest first %v", forward, backward)
	}
	return found, strings.Join(forward, " ")
}

func wantCalls(t testing.TB, dir, want string) {
	t.Helper()
	if _, got := find(t, dir, Query{}); got != want {
		t.Errorf("the calls are %q, want %q", got, want)
	}
}

// verdict returns the number of sound files, and the faults with the names of their files.
func verdict(t testing.TB, dir string) string {
	t.Helper()
	var faults []string
	v, err := Verify(t.Context(), dir, func(f Finding) {
		faults = append(faults, fmt.Sprint(stem(filepath.Base(f.Path)), " ", f.Fault, map[bool]string{true: "?"}[f.Tolerated]))
	})
	must(t, err)
	slices.Sort(faults)
	return strings.Join(append([]string{fmt.Sprint(v.Sound)}, faults...), ", ")
}

func wantVerdict(t testing.TB, dir, want string) {
	t.Helper()
	if got := verdict(t, dir); got != want {
		t.Errorf("verify gives %q, want %q", got, want)
	}
}

// prune returns the calls that were deleted, and the problems.
func prune(t testing.TB, dir string, p Pruning) (deleted string, problems []string) {
	t.Helper()
	var calls []string
	p.OnCall = func(c *Call, _ int64, _ Rule) { calls = append(calls, brief(c)) }
	p.OnProblem = func(err error) { problems = append(problems, err.Error()) }
	must(t, p.Prune(t.Context(), dir))
	return strings.Join(calls, " "), problems
}

// kill ends a run as the death of its process would.
func (l *Live) kill() {
	if l.claims.lock != nil {
		l.claims.lock.Close()
	}
}

// begin writes a file of a run, and announces it.
func begin(t testing.TB, l *Live, m made) Recording {
	t.Helper()
	r := m.recording()
	var err error
	r.File, err = l.Reserve(&r)
	must(t, err)
	put(t, r.File, m.content())
	must(t, l.Announce([]Recording{r}))
	return r
}

func finish(t testing.TB, l *Live, r Recording) Recording {
	t.Helper()
	var err error
	r.SHA256, r.Size, err = outfile.SumFile(r.File)
	must(t, err)
	files := []Recording{r}
	must(t, l.Finish(files)[0])
	return files[0]
}

func template(t testing.TB, text string) Template {
	t.Helper()
	parsed, err := ParseTemplate(text)
	must(t, err)
	return parsed
}

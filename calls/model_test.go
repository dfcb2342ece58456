package calls

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// modelFile is what should be true of a recording.
type modelFile struct {
	made
	path           string
	changed, moved bool
	gone           bool // moved out of the directory
	open, waiting  bool
}

// model does things to a directory, and keeps a plain map of what should be there.
type model struct {
	*testing.T
	rng    *rand.Rand
	dir    string
	live   *Live
	calls  map[string][]*modelFile // by Call-ID
	pruned []made
	clock  int
}

// Every name is the same, so that names are used again.
const modelName = "{codec}"

func (m *model) next(callID string) made {
	m.clock += 10
	if callID == "" {
		m.clock += m.rng.IntN(oneDay / 3)
		callID = fmt.Sprintf("call%d.", m.clock)
	}
	return made{fmt.Sprint("speech", m.clock), callID, 1, m.clock, 10}
}

// pick returns a file for which wanted holds, or nil.
func (m *model) pick(wanted func(*modelFile) bool) *modelFile {
	var all []*modelFile
	for _, id := range slices.Sorted(maps.Keys(m.calls)) {
		all = append(all, m.calls[id]...)
	}
	all = slices.DeleteFunc(all, func(f *modelFile) bool { return !wanted(f) })
	if len(all) == 0 {
		return nil
	}
	return all[m.rng.IntN(len(all))]
}

func isAtRest(f *modelFile) bool { return !f.open && !f.waiting && !f.gone && !f.changed && !f.moved }

func (m *model) convert(r made) (path string, result error) {
	temp := r.recording()
	temp.File = filepath.Join(m.dir, ".temp")
	put(m, temp.File, r.content())
	w := &Writer{Dir: m.dir, Name: Template{text: modelName}, OnResult: func(added Recording, err error) error {
		path = added.File
		result = err
		return nil
	}}
	must(m, w.Add(temp, "EVRC.evc"))
	must(m, w.Close())
	return path, result
}

func (m *model) add() {
	r := m.next("")
	if m.rng.IntN(3) == 0 { // a first run is killed between the name and the line
		index := list{m.dir, listFor(new(r.recording()))}
		size := index.size()
		_, err := m.convert(r)
		must(m, err)
		must(m, os.Truncate(index.path(), size+int64(m.rng.IntN(200))))
	}
	path, err := m.convert(r)
	must(m, err)
	m.calls[r.callID] = []*modelFile{{made: r, path: path}}
}

func (m *model) addAgain() {
	if f := m.pick(isAtRest); f != nil {
		if path, err := m.convert(f.made); !errors.Is(err, ErrStored) || path != f.path {
			m.Fatalf("%s again: %s, %v", f.path, path, err)
		}
	}
	if len(m.pruned) > 0 {
		if _, err := m.convert(m.pruned[m.rng.IntN(len(m.pruned))]); !errors.Is(err, ErrPruned) {
			m.Fatalf("a pruned recording again: %v", err)
		}
	}
}

func (m *model) record() {
	r := m.next("")
	m.calls[r.callID] = []*modelFile{{made: r, path: begin(m, m.live, r).File, open: true}}
}

func (m *model) rotate() {
	f := m.pick(func(f *modelFile) bool { return f.open })
	if f == nil {
		return
	}
	if m.rng.IntN(2) == 0 {
		m.clock += 10
		r := made{fmt.Sprint("speech", m.clock), f.callID, 1, f.start + 10, 10}
		m.calls[f.callID] = append(m.calls[f.callID], &modelFile{made: r, path: begin(m, m.live, r).File, open: true})
	}
	r := f.recording()
	r.File = f.path
	f.path = finish(m, m.live, r).File
	f.open = false
	f.waiting = true
}

func (m *model) release() {
	if f := m.pick(func(f *modelFile) bool { return f.waiting }); f != nil {
		m.live.Release(f.path)
		f.waiting = false
	}
}

func (m *model) kill() {
	m.live.kill()
	m.restart()
}

func (m *model) restart() {
	m.live = NewLive(m.dir, Template{text: modelName})
	leftovers, err := m.live.Recover(m.Context(), func(note string) { m.Error(note) })
	must(m, err)
	for _, left := range leftovers {
		f := m.pick(func(f *modelFile) bool { return (f.open || f.waiting) && trimPart(f.path) == left.Recording.File })
		if f == nil || f.open != left.WasOpen || left.Recording.CallID != f.callID {
			m.Fatalf("left over: %+v", left)
		}
		m.live.Release(left.Recording.File)
		*f = modelFile{made: f.made, path: left.Recording.File}
		if left.WasOpen {
			f.length = 1 // it has 31 frames, and only those say how long it is
		}
	}
	if f := m.pick(func(f *modelFile) bool { return f.open || f.waiting }); f != nil {
		m.Fatalf("%s was not taken over", f.path)
	}
}

func (m *model) rename() {
	f := m.pick(isAtRest)
	if f == nil {
		return
	}
	to := filepath.Join(m.dir, "renamed-"+f.name+".evc")
	f.moved = m.rng.IntN(2) == 0
	if !f.moved {
		to = filepath.Join(m.TempDir(), "handed over")
		f.gone = true
	}
	must(m, os.Rename(f.path, to))
	f.path = to
}

func (m *model) damage() {
	if f := m.pick(isAtRest); f != nil {
		change(m, f.path)
		f.changed = true
	}
}

// copy goes on in a copy of the directory, whose files all have new times.
func (m *model) copy() {
	m.live.kill()
	to := m.TempDir()
	must(m, os.CopyFS(to, os.DirFS(m.dir)))
	later := time.Now().Add(time.Hour)
	for _, files := range m.calls {
		for _, f := range files {
			f.path = strings.Replace(f.path, m.dir, to, 1)
			os.Chtimes(f.path, time.Time{}, later)
		}
	}
	m.dir = to
	m.restart()
}

func (m *model) prune() {
	before := m.rng.IntN(m.clock+2*oneDay)/10*10 + 10
	var want []string
	for id, files := range m.calls {
		stays := slices.ContainsFunc(files, func(f *modelFile) bool {
			return f.open || f.waiting || f.changed || f.moved || f.start+10 > before
		})
		if stays {
			continue
		}
		for _, f := range files {
			m.pruned = append(m.pruned, f.made)
		}
		if slices.ContainsFunc(files, func(f *modelFile) bool { return !f.gone }) {
			want = append(want, id)
		}
		delete(m.calls, id)
	}
	slices.Sort(want)
	if m.rng.IntN(3) == 0 {
		chooseOnly(m.T, m.dir, Pruning{Before: at(before)})
		before = 0
	}
	for _, dry := range []bool{true, false} {
		var got []string
		p := Pruning{Before: at(before), DryRun: dry, OnCall: func(c *Call, _ int64, _ Rule) { got = append(got, c.CallID) }}
		must(m, p.Prune(m.Context(), m.dir))
		slices.Sort(got)
		if !slices.Equal(got, want) {
			m.Fatalf("dry run %v takes %v, want %v", dry, got, want)
		}
	}
}

// describe words a call as the model has it. It is empty if the call is not to be listed.
func describe(files []*modelFile) string {
	var there, gone []string
	for _, f := range files {
		switch {
		case f.gone:
			gone = append(gone, "missing")
		case f.changed:
			there = append(there, f.path+" changed")
		default:
			there = append(there, fmt.Sprintf("%s %x", f.path, sha256.Sum256(f.content())))
		}
	}
	if there == nil {
		return ""
	}
	return fmt.Sprint(there, gone)
}

func describeFound(c *Call) string {
	var there, gone []string
	for _, r := range c.Recordings {
		data, _ := os.ReadFile(r.File)
		there = append(there, r.File+" "+cmp.Or(string(r.Fault), fmt.Sprintf("%x", sha256.Sum256(data))))
	}
	for range c.Missing {
		gone = append(gone, "missing")
	}
	return fmt.Sprint(there, gone)
}

func (m *model) search() {
	want := map[string]string{}
	sound := 0
	for id, files := range m.calls {
		if description := describe(files); description != "" {
			want[id] = description
		}
		for _, f := range files {
			if isAtRest(f) || f.waiting {
				sound++
			}
		}
	}
	queries := []Query{{}}
	if f := m.pick(func(*modelFile) bool { return true }); f != nil {
		queries = append(queries, Query{Party: f.callID})
	}
	for _, q := range queries {
		got := map[string]string{}
		found, _ := find(m, m.dir, q)
		for _, c := range found {
			got[c.CallID] += describeFound(c)
		}
		maps.DeleteFunc(want, func(id, _ string) bool { return q.Party != "" && id != q.Party })
		if !maps.Equal(got, want) {
			m.Fatalf("%+v finds\n%v\nwant\n%v", q, got, want)
		}
	}
	if got, _, _ := strings.Cut(verdict(m, m.dir), ","); got != fmt.Sprint(sound) {
		m.Fatalf("%s, want %d sound", verdict(m, m.dir), sound)
	}
}

func TestTheRulesHoldForAnySequence(t *testing.T) {
	steps := []struct {
		name string
		do   func(*model)
	}{
		{"add", (*model).add}, {"add", (*model).add}, {"add again", (*model).addAgain},
		{"record", (*model).record}, {"rotate", (*model).rotate}, {"rotate", (*model).rotate}, {"release", (*model).release},
		{"kill", (*model).kill}, {"rename", (*model).rename}, {"damage", (*model).damage}, {"copy", (*model).copy}, {"prune", (*model).prune},
	}
	for seed := range uint64(25) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			m := &model{T: t, rng: kit.Rand(seed), dir: t.TempDir(), calls: map[string][]*modelFile{}}
			m.restart()
			m.add()
			for range 40 {
				step := steps[m.rng.IntN(len(steps))]
				t.Log(step.name)
				step.do(m)
				m.search()
			}
			m.live.kill()
		})
	}
}

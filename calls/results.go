package calls

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"
)

// maxOpenLists is how many lists stay open, and so as they were when they were searched.
const maxOpenLists = 100

// source is a list that has lines which a search has found.
type source struct {
	view
	list   list
	info   fs.FileInfo // as it was when it was searched
	file   *os.File    // or nil
	others []otherLine
}

func (s *Search) keep(src *source, f *os.File) {
	s.sources = append(s.sources, src)
	if s.openSources == maxOpenLists {
		f.Close()
		return
	}
	src.file = f
	s.openSources++
}

func (s *source) read(offset int64, lines *bufio.Reader) (*line, error) {
	if s.file != nil {
		return lineAt(s.file, offset, lines)
	}
	f, err := os.Open(s.list.path())
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if now, _ := f.Stat(); !os.SameFile(now, s.info) {
		return nil, errors.New("it has changed during the search; search again")
	}
	return lineAt(f, offset, lines)
}

// readOpen reads a file that is being recorded, or has just got its name. With
// claimed, the latter counts only until its recorder has listed it.
func (v view) readOpen(name string, claimed bool) (Recording, error) {
	r, err := readUnlisted(v.shown(name))
	if !isGone(err) || claimed && !isClaimed(v.path, name) {
		return r, err
	}
	return readUnlisted(v.shown(trimPart(name)))
}

// Close ends the search.
func (s *Search) Close() {
	for _, src := range s.sources {
		if src.file != nil {
			src.file.Close()
		}
	}
}

// Oldest returns the calls that were found, the oldest first, until ctx ends.
// Nothing may be added after it.
func (s *Search) Oldest(ctx context.Context) iter.Seq[*Call] {
	return func(yield func(*Call) bool) {
		for c := range s.withMembers(ctx, groups(s.sortedKeys())) {
			if !yield(c) {
				return
			}
		}
	}
}

// Len returns the number of calls, with those whose files are gone.
func (s *Search) Len() (n int) {
	for range groups(s.sortedKeys()) {
		n++
	}
	return n
}

func (s *Search) sortedKeys() []key {
	if !s.grouped {
		s.lines = newLineReader()
		s.addOtherLines()
		joinAliases(s.keys, s.aliases)
		s.keys = group(s.keys, &s.Query)
		s.grouped = true
	}
	return s.keys
}

func (s *Search) withMembers(ctx context.Context, keys iter.Seq[[]key]) iter.Seq2[*Call, []member] {
	return func(yield func(*Call, []member) bool) {
		for own := range keys {
			if ctx.Err() != nil {
				return
			}
			if !s.maySelect(own) {
				continue
			}
			members, _ := s.load(ctx, own)
			members = slices.DeleteFunc(members, func(m member) bool { return m.isPruned() })
			held := s.holdsOf(members)
			members = s.ofSender(members)
			if len(members) == 0 {
				continue
			}
			c := callOf(own, members)
			c.Held = held
			if !s.selectsCall(c) {
				continue
			}
			isShown := held != nil || slices.ContainsFunc(members, member.isShown)
			if !isShown && s.OnMovedAway != nil {
				s.OnMovedAway(c)
			}
			if isShown && !yield(c, members) {
				return
			}
		}
	}
}

// maySelect spares reading a call whose keys show that it has no hold, or too little loss.
func (s *Search) maySelect(keys []key) bool {
	hasLostEnough := func(k key) bool { return float64(k.lossPercent) >= s.MinLoss }
	return slices.ContainsFunc(keys, hasLostEnough) && (!s.Held || slices.ContainsFunc(keys, s.mayBeHeld))
}

// ofSender keeps the members of the query's Sender. A stream has the role of its side, even if its own line has none.
func (s *Search) ofSender(members []member) []member {
	if s.Sender == "" {
		return members
	}
	var all []Recording
	for _, m := range members {
		all = append(all, m.Recording)
	}
	var streams []Track
	for _, p := range partiesOf(streamsOf(all)) {
		if p.role == s.Sender {
			streams = append(streams, p.streams...)
		}
	}
	return slices.DeleteFunc(members, func(m member) bool {
		return !slices.ContainsFunc(streams, func(t Track) bool { return t[0].sameStream(&m.Recording) })
	})
}

// member is a recording of a call that was found.
type member struct {
	Recording
	// These are nil unless a list has it.
	line   *line
	source *source
}

// isPruned reports whether a prune has deleted it, and has yet to remove its line.
func (m member) isPruned() bool {
	return m.Fault == Missing && m.source != nil && m.source.pruned.isBeingDeleted(m.line)
}

// isShown reports whether it makes its call one that is listed. People move files
// away, so a missing one does not, outside an archive or an export.
func (m member) isShown() bool {
	isExported := m.line != nil && m.line.Exported
	return m.Fault != Missing || m.Source != "" || isExported
}

func callOf(keys []key, members []member) *Call {
	all := make([]Recording, len(members))
	for i, m := range members {
		all[i] = m.Recording
	}
	c := newCall(all)
	c.Short = shortName(keys)
	return c
}

// load reads the recordings of a call that the query selects, and reports whether all could be read.
func (s *Search) load(ctx context.Context, keys []key) (members []member, whole bool) {
	whole = true
	places := map[string]int{}
	for _, k := range keys {
		m, err := s.member(ctx, k)
		if err != nil && !isGone(err) {
			s.problem(err)
			whole = false
		}
		isSelected := m.Captured && s.Short == "" || s.selects(&m.Recording) // an Extractor has done the same
		if err != nil || !isSelected {
			continue
		}
		at, again := places[trimPart(m.File)]
		if again && !m.Captured && members[at].isReplacedBy(&m) {
			members[at] = m
		} else if !again || m.Captured || !m.isReplacedBy(&members[at]) {
			places[trimPart(m.File)] = len(members)
			members = append(members, m)
		}
	}
	return members, whole
}

// isReplacedBy reports whether another line of the same path says more truly what is there.
func (m *member) isReplacedBy(other *member) bool {
	switch {
	case m.Open != other.Open:
		return m.Open && m.sameStream(&other.Recording) && m.Start.Equal(other.Start)
	case m.Fault == Missing && !m.beginsLike(&other.Recording):
		return false // its name was used again in its call
	case m.soundness() != other.soundness():
		return m.soundness() < other.soundness()
	}
	return m.line == nil || other.line == nil || !m.line.Modified.After(other.line.Modified)
}

func (s *Search) member(ctx context.Context, k key) (member, error) {
	number := k.source()
	offset := int64(k.place & (1<<offsetBits - 1))
	switch number {
	case addedSource:
		return member{Recording: s.added[offset]}, nil
	case unlistedSource:
		return unlistedMember(s.unlisted[offset])
	}
	src := s.sources[number-firstList]
	l, err := src.read(offset, s.lines)
	if err != nil {
		return member{}, fmt.Errorf("%s: byte %d: %w", src.list.path(), offset, err)
	}
	m := member{Recording: src.recording(l), line: l, source: src}
	if l.Open {
		return m, m.catchUp()
	}
	m.Fault, _ = src.glance(l, src.info.ModTime())
	if m.Fault != Missing {
		return m, nil
	}
	if name, moved := src.placeOf(ctx, l); moved {
		m.File = src.shown(name)
		m.Fault = ""
	}
	return m, nil
}

func unlistedMember(path string) (member, error) {
	r, err := readUnlisted(path)
	if isGone(err) && isPart(path) {
		r, err = readUnlisted(trimPart(path))
	}
	r.Open = isPart(r.File)
	if !r.Open {
		r.Fault = Unlisted
	}
	return member{Recording: r}, err
}

// catchUp counts what an open file holds by now.
func (m *member) catchUp() error {
	now, err := m.source.readOpen(m.line.File, false)
	m.File = now.File
	m.grow(&now)
	m.SHA256 = ""
	m.Size = 0
	return err
}

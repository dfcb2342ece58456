package calls

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/vocfile/vocfile/internal/text"
)

// listReader takes the lines of one list. Several may run side by side.
type listReader struct {
	*Query
	*source
	ctx    context.Context
	party  *partyMatcher
	callID []byte           // as a line has it
	folder []byte           // with which the paths of its files begin
	latest map[string]int64 // in the list of open files, where the line of each is

	summary summary
	scratch []byte

	opened  *os.File
	keys    []key // without the number of their source
	aliases []alias
	listed  []uint64
	seen    int
	damage  error // the first line that cannot be read
}

func (w *walk) newListReader(v view, l list) *listReader {
	quoted, _ := text.JSONLine(w.CallID)
	return &listReader{
		Query: &w.Query, source: &source{view: v, list: l}, ctx: w.ctx, party: w.matcher(),
		callID: bytes.TrimSpace(quoted), folder: pathPrefix(v.folder),
	}
}

func (r *listReader) read() error {
	f, err := os.Open(r.list.path())
	if isGone(err) { // it has just been pruned
		return nil
	}
	if err != nil {
		return err
	}
	r.opened = f
	r.info, err = f.Stat()
	if err == nil && r.list.name == openList {
		r.latest = latestOffsets(io.NewSectionReader(f, 0, r.info.Size()))
	}
	if err == nil {
		err = scanLines(io.NewSectionReader(f, 0, r.info.Size()), r.take)
	}
	if err != nil && !errors.Is(err, errCutLine) {
		return fmt.Errorf("%s: %w", r.list.path(), err)
	}
	return nil
}

func pathPrefix(folder string) []byte {
	return bytes.TrimPrefix([]byte(filepath.ToSlash(filepath.Clean(folder))+"/"), []byte("./"))
}

func (r *listReader) take(raw []byte, offset int64) error {
	s := &r.summary
	isJudgedByCall := r.needsLines() && r.latest == nil && r.party.host == nil
	if isJudgedByCall && s.readCall(raw) && r.isOther(raw) {
		r.seen++
		r.others = append(r.others, otherLine{hashOf(s.callID), offset})
		return r.ctx.Err()
	}
	isRecording, err := s.read(raw)
	if err != nil && r.damage == nil {
		r.damage = fmt.Errorf("%s: byte %d: %w", r.list.path(), offset, err)
	}
	if !isRecording || !r.has(s.file) {
		return r.ctx.Err()
	}
	if s.open && !r.catchUp(offset) {
		return nil
	}
	r.seen++
	if !r.needsLines() && r.overlaps(s.start, s.start, nameMargin+time.Minute) {
		r.scratch = append(append(r.scratch[:0], r.folder...), trimPart(s.file[len(r.prefix):])...)
		r.listed = append(r.listed, hashOf(r.scratch))
	}
	if r.overlaps(s.start, s.ends(), day) {
		k := keyOf(s, 0, offset)
		k.isOther = r.isOther(raw)
		r.keys = append(r.keys, k)
		r.aliases = appendAliases(r.aliases, s, &k)
	}
	return r.ctx.Err()
}

// isOther reports whether a line lacks the party or the Call-ID of the query.
func (r *listReader) isOther(raw []byte) bool {
	return !r.party.matches(&r.summary) || r.CallID != "" && !r.hasCallID(raw)
}

// otherLine is a line that a query wants only if it wants another line of its Call-ID.
type otherLine struct {
	callID uint64 // a hash
	offset int64
}

// addOtherLines completes the calls that the query has found.
func (s *Search) addOtherLines() {
	if !s.needsLines() {
		return
	}
	wanted := map[uint64]bool{}
	for _, k := range s.keys {
		if k.hasCallID && !k.isOther {
			wanted[k.group] = true
		}
	}
	for _, a := range s.aliases {
		if wanted[a.own] {
			wanted[a.further] = true
		}
	}
	for i, src := range s.sources {
		for _, other := range src.others {
			if wanted[other.callID] {
				s.addOtherLine(firstList+i, other.offset)
			}
		}
		src.others = nil
	}
}

func (s *Search) addOtherLine(number int, offset int64) {
	src := s.sources[number-firstList]
	l, err := src.read(offset, s.lines)
	if err != nil {
		s.problem(fmt.Errorf("%s: byte %d: %w", src.list.path(), offset, err))
		return
	}
	sum := summaryOf(l.recording())
	if src.has(sum.file) && s.overlaps(sum.start, sum.ends(), day) {
		k := keyOf(&sum, number, offset)
		k.isOther = true
		s.keys = append(s.keys, k)
		s.aliases = appendAliases(s.aliases, &sum, &k)
	}
}

// hasCallID looks for the query's Call-ID as that of the line, or as one of its others.
func (r *listReader) hasCallID(raw []byte) bool {
	return string(r.summary.callID) == r.CallID || bytes.Contains(raw, []byte(`"other_call_ids"`)) && bytes.Contains(raw, r.callID)
}

// latestOffsets finds the last line of each file. Earlier ones know less, or are of a file that had its name before.
func latestOffsets(src io.Reader) map[string]int64 {
	latest := map[string]int64{}
	var s summary
	_ = scanLines(src, func(raw []byte, offset int64) error { // the second reading reports it
		if isRecording, _ := s.read(raw); isRecording {
			latest[string(s.file)] = offset
		}
		return nil
	})
	return latest
}

// catchUp finds out how long an open file is by now, and reports whether the line is still that of one.
func (r *listReader) catchUp(offset int64) bool {
	s := &r.summary
	name := string(s.file)
	if r.latest[name] != offset || !isLocal(name) {
		return false
	}
	if wasFinished := len(s.sha256) > 0; wasFinished {
		info, err := os.Stat(r.shown(name))
		if err == nil && info.Size() != s.size { // another has its name, and no line yet
			return false
		}
	}
	now, err := r.readOpen(name, true)
	s.lastPacket = s.ends().Add(now.Duration() - s.duration)
	s.duration = now.Duration()
	return err == nil
}

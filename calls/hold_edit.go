package calls

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
)

// ErrNotListed says that no index or manifest has a call, so that nothing would prune it.
var ErrNotListed = errors.New("no index lists its call")

// Hold places a hold on every call that was found, unless it has one for that reason. It tells
// each of the calls, once their holds are on the disk. It takes the place of [Search.Oldest].
func (s *Search) Hold(ctx context.Context, h Hold, each func(*Call)) error {
	if len(h.Reason) > MaxReason {
		return fmt.Errorf("a reason may have %d bytes", MaxReason)
	}
	h.At = h.At.UTC()
	batch := holdBatch{each: each, lines: func(m *member) ([]*holdLine, error) { return linesToHold(m, h) }}
	for c, members := range s.withMembers(ctx, groups(s.sortedKeys())) {
		listed := slices.DeleteFunc(members, member.isUnlisted)
		if len(listed) == 0 {
			s.problem(fmt.Errorf("%s: it is not held, as %w", c.First().File, ErrNotListed))
			continue
		}
		if !slices.ContainsFunc(c.Held, h.hasReasonOf) {
			c.Held = append(c.Held, h)
		}
		if err := batch.add(c, listed); err != nil {
			return err
		}
	}
	return errors.Join(batch.commit(), ctx.Err())
}

func (m member) isUnlisted() bool { return m.source == nil }

// linesToHold looks once more that no prune has come first.
func linesToHold(m *member, h Hold) ([]*holdLine, error) {
	wasThere := m.Fault != Missing && !m.Open
	if wasThere && !exists(m.File) {
		return nil, fmt.Errorf("%s has just been deleted, so nothing more was held; hold again", m.File)
	}
	if slices.ContainsFunc(m.source.holds.addOf(nil, &m.Recording), h.hasReasonOf) {
		return nil, nil
	}
	return []*holdLine{newHoldLine(kindHold, h, &m.Recording)}, nil
}

// Release takes all holds off the calls that were found, and tells each of those that had any.
func (s *Search) Release(ctx context.Context, at time.Time, each func(*Call)) error {
	batch := holdBatch{each: each, lines: func(m *member) ([]*holdLine, error) {
		return []*holdLine{newHoldLine(kindRelease, Hold{At: at.UTC()}, &m.Recording)}, nil
	}}
	for c, members := range s.withMembers(ctx, groups(s.sortedKeys())) {
		if c.Held == nil {
			continue
		}
		c.Held = nil
		if err := batch.add(c, slices.DeleteFunc(members, member.isUnlisted)); err != nil {
			return err
		}
	}
	return errors.Join(batch.commit(), ctx.Err())
}

// holdBatch writes the lines of many calls together, and then tells each of those calls.
type holdBatch struct {
	// lines is called by the editor of the member's directory.
	lines func(*member) ([]*holdLine, error)
	each  func(*Call)

	calls   []*Call
	members map[string][]member // by directory
}

func (b *holdBatch) add(c *Call, members []member) error {
	const most = 1024
	if b.members == nil {
		b.members = map[string][]member{}
	}
	for _, m := range members {
		b.members[m.source.path] = append(b.members[m.source.path], m)
	}
	b.calls = append(b.calls, c)
	if len(b.calls) < most {
		return nil
	}
	return b.commit()
}

func (b *holdBatch) commit() error {
	for dir, members := range b.members {
		if err := edit(dir, func(e editor) error { return b.write(e, members) }); err != nil {
			return err
		}
	}
	for _, c := range b.calls {
		b.each(c)
	}
	b.calls = nil
	clear(b.members)
	return nil
}

func (b *holdBatch) write(e editor, members []member) error {
	var all []*holdLine
	for i := range members {
		lines, err := b.lines(&members[i])
		if err != nil {
			return err
		}
		all = append(all, lines...)
	}
	return e.appendHolds(all)
}

func (e editor) appendHolds(lines []*holdLine) error {
	encoded, err := encodeLines(lines)
	if err != nil || len(lines) == 0 {
		return err
	}
	defer outfile.GiveToOwnerOf(e.dir, inDirectory(e.dir, holdList))
	return e.append(holdList, encoded, true)
}

// CopyHolds gives a directory the holds of a call whose recordings are copied there.
func CopyHolds(dir string, c *Call) error {
	var lines []*holdLine
	for _, h := range c.Held {
		for i := range c.Recordings {
			lines = append(lines, newHoldLine(kindHold, h, &c.Recordings[i]))
		}
	}
	if lines == nil {
		return nil
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	return edit(dir, func(e editor) error { return e.appendHolds(lines) })
}

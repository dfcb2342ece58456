package calls

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/vocfile/vocfile/internal/text"
)

// Rule says why a call is deleted.
type Rule string

// The rules.
const (
	ByAge  Rule = "age"
	BySize Rule = "size"
)

// Why a directory is not pruned.
var (
	ErrNoIndex      = errors.New("it has no index and no manifest")
	ErrExport       = errors.New("it is an export, whose sums cover all its calls")
	ErrUnknownHolds = errors.New("nothing is deleted, since the holds cannot be read")
)

// Pruning says which calls to delete. It never takes a call that is held, that is still being
// recorded, that a recorder has not released, or whose time is not known.
type Pruning struct {
	// Before, if set, selects the calls that had ended by then.
	Before time.Time
	// KeepBytes, if set, selects the calls that ended first, until the rest of those
	// that could be deleted take no more.
	KeepBytes int64
	// Recorder, if set, is a run whose own recordings are selected by Before only once
	// they have been stored for as long as Before lies back.
	Recorder *Live
	// DryRun deletes nothing, and tells OnCall of what a run would delete.
	DryRun bool

	// OnCall, if set, is told of each call that has been deleted, and of its bytes.
	OnCall func(c *Call, bytes int64, rule Rule)
	// OnProblem, if set, is told of what is left alone, and why.
	OnProblem func(error)
	// OnNote, if set, is told of what else stays that one might take for deleted.
	OnNote func(string)
	// OnWaiting, if set, is called when the work must wait for an archiver.
	OnWaiting func()
}

// Prune deletes whole calls, in the order of their ends, and only files that the
// directory's own lists have, with the sums that they have there. It also deletes
// what a run that was killed had chosen. It needs no free space.
func (p Pruning) Prune(ctx context.Context, dir string) error {
	lists, err := listsOf(dir)
	if err != nil {
		return err
	}
	if len(lists) == 0 && !exists(filepath.Join(dir, stateDir)) {
		return fmt.Errorf("%s: %w", dir, ErrNoIndex)
	}
	if isExport(dir) {
		return fmt.Errorf("%s: %w", dir, ErrExport)
	}
	if !p.DryRun && (hasManifest(lists) || wasArchived(dir)) {
		lock, err := Shard{}.lock(ctx, dir, p.OnWaiting)
		if err != nil {
			return err
		}
		defer lock.Close()
	}
	return p.run(ctx, dir)
}

// run is Prune for a caller who keeps archivers out.
func (p Pruning) run(ctx context.Context, dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	if !p.DryRun {
		unlock, err := lockForPruning(ctx, root)
		if err != nil {
			return err
		}
		defer unlock()
	}
	r := &pruneRun{Pruning: p, ctx: ctx, root: root, view: view{newDirectory(dir), dir, ""}, age: time.Since(p.Before), cleared: map[uint64]bool{}}
	defer r.search.Close()
	if err := r.readLists(); err != nil {
		return err
	}
	err = r.deleteCalls()
	if p.OnNote != nil {
		r.noteWhatStays()
	}
	if p.DryRun {
		return err
	}
	return errors.Join(err, r.complete())
}

// lockForPruning waits until no other prune is at work.
func lockForPruning(ctx context.Context, root *os.Root) (unlock func(), err error) {
	// Lists are replaced too, so their folders must be as much inside as the files.
	if err := root.MkdirAll(stateDir, 0o777); err != nil {
		return nil, err
	}
	for _, folder := range []string{indexDir, logDir} {
		if _, err := root.Stat(folder + "/."); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	lock := newLock(filepath.Join(root.Name(), stateDir, "prune.lock"))
	_, err = lock.TryLockContext(ctx, 100*time.Millisecond)
	if err != nil && !isFull(err) { // where no lock can be made, none is held
		return nil, err
	}
	return func() { lock.Close() }, nil
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// pruneRun is the work of one call to Prune.
type pruneRun struct {
	Pruning
	view
	ctx  context.Context
	root *os.Root
	age  time.Duration // of Before

	search   Search
	newLines newLines
	claimed  claimSet
	held     int              // calls that were selected, and are held
	spared   int              // calls that were selected, and are claimed
	folders  map[string]error // why nothing can be deleted in each

	// resumed has what a run that was killed had chosen, by name and sum.
	resumed map[uint64]*deletion
	// cleared has the recordings whose files this run has deleted or found gone, by name and sum.
	cleared map[uint64]bool
	// unwritten are deletions that the journal had no room for.
	unwritten []*deletion
}

func (r *pruneRun) problem(err error) {
	if r.OnProblem != nil {
		r.OnProblem(err)
	}
}

func (r *pruneRun) readLists() error {
	r.resumed = map[uint64]*deletion{}
	err := eachDeletion(list{r.path, journalList}, func(d *deletion) error {
		r.resumed[d.key()] = d
		return nil
	})
	if err != nil {
		r.problem(err)
	}
	r.search.OnProblem = r.OnProblem
	if r.KeepBytes == 0 && len(r.resumed) == 0 {
		r.search.Until = cmp.Or(r.Before, epoch)
	}
	if err := r.readHolds(); err != nil {
		return err
	}
	r.newLines = watch(r.path)
	r.claimed = claimsIn(runFolders(r.path)...)
	w := walk{Search: &r.search, ctx: r.ctx}
	if err := w.readLists(r.view); err != nil {
		return err
	}
	r.addResumedWithoutLine()
	return nil
}

// readHolds reads them if they have changed. If that fails, it is not known what may be deleted.
func (r *pruneRun) readHolds() error {
	if r.holds == nil || r.holds.size != (list{r.path, holdList}).size() {
		r.holds = readHolds(r.path)
	}
	if r.holds.err != nil {
		return fmt.Errorf("%w: %w", ErrUnknownHolds, r.holds.err)
	}
	return nil
}

// addResumedWithoutLine finds the files of a killed prune of the first release, which removed their lines first.
func (r *pruneRun) addResumedWithoutLine() {
	for _, d := range r.resumed {
		if d.Rule != "" || r.ownerOf(d.File, d.SHA256) != nil {
			continue
		}
		found, err := readUnlisted(r.pathOf(d.File))
		if isGone(err) {
			continue
		}
		if err != nil {
			found = describeByName(r.pathOf(d.File))
		}
		found.SHA256 = d.SHA256
		r.search.Add(found)
	}
}

// candidate is a call that has been read, and may be deleted.
type candidate struct {
	keys    []key
	members []member
	group   uint64 // of its keys, as they were before they had a call
	end     time.Time
	bytes   int64
	rule    Rule
	// isClaimed says that a recorder, living or dead, is not done with it.
	isClaimed bool
	isHeld    bool
	// obstacle says why it cannot be deleted. It is errInUse for a call that is not to be.
	obstacle error
}

var errInUse = errors.New("it is in use")

func (r *pruneRun) deleteCalls() error {
	const batchCalls = 256
	calls := slices.Collect(groups(r.search.sortedKeys()))
	slices.SortStableFunc(calls, func(a, b []key) int { return cmp.Compare(latestEnd(a), latestEnd(b)) })
	tooLarge := r.countTooLarge(calls)
	var batch []*candidate
	for i, keys := range calls {
		if err := r.ctx.Err(); err != nil {
			return err
		}
		mayBeOld := !r.Before.IsZero() && latestEnd(keys) <= r.Before.UnixMilli()
		if !mayBeOld && i >= tooLarge && len(r.resumed) == 0 {
			break
		}
		c := r.load(keys)
		if !r.selects(c, i < tooLarge) {
			continue
		}
		batch = append(batch, c)
		if len(batch) < batchCalls {
			continue
		}
		if err := r.deleteBatch(batch); err != nil {
			return err
		}
		batch = nil
	}
	return r.deleteBatch(batch)
}

// countTooLarge returns how many calls come before those that fit in KeepBytes.
func (r *pruneRun) countTooLarge(calls [][]key) int {
	if r.KeepBytes == 0 {
		return 0
	}
	r.search.OnProblem = nil // the calls that matter are read again
	defer func() { r.search.OnProblem = r.OnProblem }()
	var total int64
	for i := len(calls) - 1; i >= 0 && r.ctx.Err() == nil; i-- {
		if c := r.load(calls[i]); c.obstacle == nil {
			total += c.bytes
		}
		if total > r.KeepBytes {
			return i + 1
		}
	}
	return 0
}

// selects reports whether a call is to be deleted and can be. It reads its files through.
func (r *pruneRun) selects(c *candidate, tooLarge bool) bool {
	switch {
	case c.obstacle == errInUse:
		if c.isClaimed && (tooLarge || r.isOld(c)) {
			r.spared++
		}
		if c.isHeld && (tooLarge || r.isOld(c)) {
			r.held++
		}
		return false
	case r.resumedRule(c) != "":
		c.rule = r.resumedRule(c)
	case r.isOld(c):
		c.rule = ByAge
	case tooLarge:
		c.rule = BySize
	default:
		return false
	}
	if c.obstacle == nil {
		c.obstacle = r.checkSums(c)
	}
	if c.obstacle != nil {
		r.problem(fmt.Errorf("%w; its call is not deleted", c.obstacle))
	}
	return c.obstacle == nil
}

func (r *pruneRun) isOld(c *candidate) bool {
	if r.Before.IsZero() || c.end.After(r.Before) {
		return false
	}
	return r.Recorder == nil || !slices.ContainsFunc(c.members, func(m member) bool { return r.Recorder.hasJustStored(m.line, r.age) })
}

// resumedRule returns the rule by which a run that was killed chose all of a call, if one did.
func (r *pruneRun) resumedRule(c *candidate) (rule Rule) {
	for _, m := range c.members {
		d := r.resumed[hashOf(m.line.File, m.line.SHA256)]
		if d == nil || !d.isOf(m.line) {
			return ""
		}
		rule = cmp.Or(d.Rule, ByAge)
	}
	return rule
}

func (r *pruneRun) limit(rule Rule) string {
	switch {
	case rule == BySize && r.KeepBytes > 0:
		return strconv.FormatInt(r.KeepBytes, 10)
	case rule == ByAge && !r.Before.IsZero():
		return r.Before.UTC().Format(time.RFC3339)
	}
	return ""
}

func (r *pruneRun) noteWhatStays() {
	if r.held > 0 {
		r.OnNote(fmt.Sprintf("%s: not deleted: %s", r.path, text.Count(r.held, "held call")))
	}
	if r.spared > 0 {
		r.OnNote(fmt.Sprintf("%s: not deleted: %s that a recorder is not done with; if that has stopped, start one there to finish them", r.path, text.Count(r.spared, "call")))
	}
	if folder := SupersededDir(r.path); exists(folder) {
		r.OnNote(folder + " is not pruned, and may hold earlier versions of the calls")
	}
	r.noteInnerDirectories(r.path)
}

func (r *pruneRun) noteInnerDirectories(dir string) {
	var folders []string
	_ = eachEntry(dir, func(e fs.DirEntry) error { // what cannot be read has been reported if it was needed
		if e.IsDir() && !strings.HasPrefix(e.Name(), ".") {
			folders = append(folders, filepath.Join(dir, e.Name()))
		}
		return r.ctx.Err()
	})
	slices.Sort(folders)
	for _, folder := range folders {
		if hasLists(folder) {
			r.OnNote(folder + " has lists of its own, and is pruned only under its own name")
		} else {
			r.noteInnerDirectories(folder)
		}
	}
}

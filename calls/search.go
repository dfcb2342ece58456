package calls

import (
	"bufio"
	"context"
	"path/filepath"
	"slices"
)

// Search gathers the recordings that a Query selects. It keeps 56 bytes for each
// that a list has, and reads its line again when its call is asked for. The zero
// value finds every call. The caller must call Close.
type Search struct {
	Query
	// OnProblem, if set, is told of each list, line or file that cannot be read.
	// The search goes on.
	OnProblem func(error)
	// OnMovedAway, if set, is told of each selected call that is not returned because none of its files is left.
	OnMovedAway func(*Call)

	seen        int
	keys        []key
	aliases     []alias
	grouped     bool
	passedOver  bool
	added       []Recording // which are source 0
	unlisted    []string    // the paths of those known by their names, which are source 1
	sources     []*source   // the rest
	openSources int
	lines       *bufio.Reader // of the sources
	folders     []string      // that were added
	directories directories
}

const (
	addedSource = iota
	unlistedSource
	firstList
)

func (s *Search) problem(err error) {
	if s.OnProblem != nil {
		s.OnProblem(err)
	}
}

// Seen returns how many recordings were looked at, selected or not.
func (s *Search) Seen() int { return s.seen }

// Add takes a recording that is in no directory, and reports whether it may be selected.
func (s *Search) Add(r Recording) bool {
	s.seen++
	r.ensureStream()
	sum := summaryOf(&r)
	if !s.mayTake(&sum, s.matcher()) {
		return false
	}
	k := keyOf(&sum, addedSource, int64(len(s.added)))
	k.isOther = !s.hasCallIDOf(&r)
	s.keys = append(s.keys, k)
	s.aliases = appendAliases(s.aliases, &sum, &k)
	s.added = append(s.added, r)
	return true
}

// mayTake leaves a day around the time of the query, for the rest of a call that reaches into it.
func (s *Search) mayTake(sum *summary, party *partyMatcher) bool {
	return party.matches(sum) && s.overlaps(sum.start, sum.ends(), day)
}

// AddDirectory takes the recordings in a directory and below it, wherever the lists
// are that have them. Those that no list has are known by their names.
func (s *Search) AddDirectory(ctx context.Context, dir string) error {
	s.folders = append(s.folders, dir)
	w := walk{Search: s, ctx: ctx}
	above := s.directories.above(dir)
	for _, v := range above {
		if err := w.readLists(v); err != nil {
			return err
		}
	}
	var nearest *view
	if len(above) > 0 {
		nearest = &above[0]
	}
	return w.folder(dir, nearest, true)
}

// PassedOver reports whether there were too many files of other times to look through them for
// recordings that no list has. [Verify] and a search without a time always find those.
func (s *Search) PassedOver() bool { return s.passedOver }

// Unsearched returns the files in the directories that no list has and that the
// query could not judge, since their names say too little.
func (s *Search) Unsearched(ctx context.Context) (paths []string) {
	if !s.needsLines() && !s.byTime() {
		return nil
	}
	all := Search{directories: s.directories}
	defer all.Close()
	for _, dir := range s.folders {
		_ = all.AddDirectory(ctx, dir) // this search has reported it
	}
	for _, path := range all.unlisted {
		start, timed := startOf(filepath.Base(path))
		wasPassedOver := s.passedOver && s.overlaps(start, start, nameMargin)
		if !timed || s.needsLines() || wasPassedOver {
			paths = append(paths, path)
		}
	}
	slices.Sort(paths)
	return paths
}

package calls

import (
	"context"
	"iter"
	"maps"
	"slices"
	"time"
)

// stageSizes are how many bytes of the index Newest reads before it takes all.
var stageSizes = []int64{1 << 20, 64 << 20}

// Newest returns the calls in some directories, the newest first, until ctx ends. It reads the
// lists of earlier days only if the caller goes on so far. It takes the place of AddDirectory and Oldest.
func (s *Search) Newest(ctx context.Context, dirs ...string) iter.Seq[*Call] {
	return func(yield func(*Call) bool) {
		given := map[recordingID]bool{}
		for _, since := range s.stages(dirs) {
			recent := Search{Query: s.Query, OnProblem: s.OnProblem}
			recent.Since = since
			recent.addDirectories(ctx, dirs)
			s.passedOver = recent.passedOver
			goesOn := recent.yieldNewest(ctx, since, given, yield)
			recent.Close()
			if !goesOn {
				return
			}
		}
		s.passedOver = false
		s.addDirectories(ctx, dirs)
		s.yieldNewest(ctx, time.Time{}, given, yield)
	}
}

func (s *Search) addDirectories(ctx context.Context, dirs []string) {
	for _, dir := range dirs {
		err := s.AddDirectory(ctx, dir)
		if err != nil && ctx.Err() == nil {
			s.problem(err)
		}
	}
}

// recordingID tells a recording from others in two searches of the same directories.
type recordingID struct {
	start  int64
	stream uint32
}

// yieldNewest gives the calls that began at since or later, but for those that an earlier
// stage has given. It reports whether more are wanted.
func (s *Search) yieldNewest(ctx context.Context, since time.Time, given map[recordingID]bool, yield func(*Call) bool) bool {
	isLastStage := since.IsZero()
	var taken []recordingID
	unseen := func(take func([]key) bool) {
		for call := range groupsBackward(s.sortedKeys()) {
			first := recordingID{call[0].start, call[0].stream}
			if first.start < since.UnixMilli() {
				return
			}
			if given[first] {
				continue
			}
			if !isLastStage {
				taken = append(taken, first)
			}
			if !take(call) {
				return
			}
		}
	}
	for c := range s.withMembers(ctx, unseen) {
		if !yield(c) {
			return false
		}
	}
	for _, first := range taken {
		given[first] = true
	}
	return ctx.Err() == nil
}

// stages returns ever earlier midnights within the time of the query, from which on the index has about stageSizes.
func (s *Search) stages(dirs []string) (midnights []time.Time) {
	sizes := map[time.Time]int64{} // by day
	for _, dir := range dirs {
		lists, _ := listsOf(dir) // the search reports it
		for _, l := range lists {
			if l.isManifest() && l.size() > stageSizes[0] {
				return nil // each stage would read all of it
			}
			midnight, isOfDay := l.day()
			isInTime := midnight.After(s.Since) && (s.Until.IsZero() || midnight.Before(s.Until))
			if isOfDay && isInTime {
				sizes[midnight] += l.size()
			}
		}
	}
	days := slices.SortedFunc(maps.Keys(sizes), time.Time.Compare)
	var total int64
	for _, midnight := range slices.Backward(days) {
		total += sizes[midnight]
		if len(midnights) < len(stageSizes) && total >= stageSizes[len(midnights)] {
			midnights = append(midnights, midnight)
		}
	}
	return midnights
}

package calls

import (
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
)

const (
	// alignSpan is how much of two recordings is compared, and alignReach how far their clocks may differ.
	alignSpan  = 20 * time.Second
	alignReach = 2 * time.Second
	// leastVotes is how many frames must agree on a place. Frames of silence agree on many.
	leastVotes = 3
)

// comparison is what two recordings say of each other where they overlap.
type comparison struct {
	// offset is the slot of the first at which the second begins, if they share frames.
	offset int64
	shared bool
	// differ says that both have enough speech there to tell that they share none.
	differ bool
}

// compare looks for the frames of one recording in another that began no later.
func compare(open func(string) (*os.File, error), first, second *Recording) comparison {
	c := convert.CodecNamed(first.Codec)
	if c == nil || first.File == "" || second.File == "" {
		return comparison{}
	}
	apart := first.placeAt(second.Start)
	inFirst := placesOfFrames(open, first.File, apart-alignReach, apart+alignSpan+alignReach)
	inSecond := placesOfFrames(open, second.File, 0, alignSpan)
	votes := map[int64]int{}
	for frame, slot := range inSecond {
		if other, found := inFirst[frame]; found && (c.Duration(other-slot)-apart).Abs() <= alignReach {
			votes[other-slot]++
		}
	}
	var result comparison
	for _, offset := range slices.Sorted(maps.Keys(votes)) {
		if votes[offset] >= leastVotes && (!result.shared || votes[offset] > votes[result.offset]) {
			result = comparison{offset: offset, shared: true}
		}
	}
	result.differ = !result.shared && min(len(inFirst), len(inSecond)) > 10*leastVotes
	return result
}

// placesOfFrames returns the slots of the frames in some part of a file that are there only once, by a hash of each.
func placesOfFrames(open func(string) (*os.File, error), path string, from, to time.Duration) map[uint64]int64 {
	src, err := open(path)
	if err != nil {
		return nil // whoever needs its frames reports that
	}
	defer src.Close()
	r, err := convert.NewReader(src)
	if err != nil {
		return nil
	}
	places := map[uint64]int64{}
	repeated := map[uint64]bool{}
	for slot := int64(0); r.Codec().Duration(slot) < to; {
		f, err := r.Next()
		if err != nil {
			break
		}
		if len(f.Data) > 2 && r.Codec().Duration(slot) >= from {
			hash := hashOf(f.Data)
			_, repeated[hash] = places[hash]
			places[hash] = slot
		}
		slot += int64(r.Codec().Slots(f.Type))
	}
	maps.DeleteFunc(places, func(hash uint64, _ int64) bool { return repeated[hash] })
	return places
}

// compareInOrder is compare for recordings of which either may have begun first.
func compareInOrder(open func(string) (*os.File, error), a, b *Recording) comparison {
	if !b.Start.Before(a.Start) {
		return compare(open, a, b)
	}
	c := compare(open, b, a)
	c.offset = -c.offset
	return c
}

func differInFrames(a, b *Recording) bool { return compareInOrder(openRegular, a, b).differ }

// openRegular does not wait for a pipe that has the name of a recording.
func openRegular(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, &fs.PathError{Op: "open", Path: path, Err: errNotRegular}
	}
	return os.Open(path)
}

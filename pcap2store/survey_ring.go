package pcap2store

import (
	"cmp"
	"context"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/capture"
)

// NewRingSurvey is [NewSurvey] for the files of a ring, of which only the latest may be converted. It reads
// nothing until it is asked for a stream. It then reads from the capture before that of the stream on, and further back
// through those that have signalling until it has found the set-up of its call. For a stream that it still knows nothing of, it reads all.
func NewRingSurvey(ctx context.Context, opts Options, captures ...Capture) *Survey {
	return &Survey{ring: &ring{ctx: ctx, opts: opts, captures: captures}}
}

// ring is the captures of a Survey that reads them as they are needed.
type ring struct {
	ctx  context.Context
	opts Options

	mu       sync.Mutex
	captures []Capture
	starts   []int64 // of the captures, once those are in that order
	// All captures from whole on have been read, and of those from signalled on all that lie around signalling.
	whole, signalled int
	count            int // of those
	read             *Survey
}

// lookUp is that of a Survey. With isStream, it goes back as far as it must to learn the call.
func (r *ring) lookUp(key streamKey, at int64, isStream bool) *surveyed {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.starts == nil {
		r.putInOrder()
	}
	own := sort.Search(len(r.starts), func(i int) bool { return r.starts[i] > at }) - 1
	if before := max(own-1, 0); before < r.whole {
		r.whole = min(before, r.muchFurther(r.whole))
		r.signalled = min(r.signalled, r.whole)
		r.readAgain()
	}
	for {
		s := r.read.match(key, at)
		switch {
		case !isStream || r.whole == 0 || s.wasSetUpAfter(r.starts[r.signalled]):
			return s
		case r.signalled > 0:
			r.signalled = r.muchFurther(r.signalled)
		case s == nil: // its codec may be told by earlier packets, or its capture may overlap the others
			r.whole = 0
		default:
			return s
		}
		r.readAgain()
	}
}

// putInOrder takes all captures to be needed if any has no times.
func (r *ring) putInOrder() {
	type timed struct {
		Capture
		start int64
	}
	var all []timed
	for _, c := range r.captures {
		all = append(all, timed{c, capture.StartOf(c.Open)})
	}
	r.starts = make([]int64, len(all))
	isUntimed := func(c timed) bool { return c.start <= 0 }
	if len(all) == 0 || slices.ContainsFunc(all, isUntimed) {
		r.readAgain()
		return
	}
	slices.SortStableFunc(all, func(a, b timed) int { return cmp.Compare(a.start, b.start) })
	r.captures = nil
	for i, c := range all {
		r.captures = append(r.captures, c.Capture)
		r.starts[i] = c.start
	}
	r.whole = len(all)
	r.signalled = len(all)
}

// muchFurther takes in four times as many captures, or all if few would be left. So all
// readings together cost little more than the last.
func (r *ring) muchFurther(from int) int {
	count := 4 * (len(r.captures) - from)
	if 2*count > len(r.captures) {
		return 0
	}
	return len(r.captures) - count
}

// isAroundSignalling takes in the neighbours of a capture that has some: a message may begin or end
// there, and they show whether a stream was flowing.
func (r *ring) isAroundSignalling(i int) bool {
	around := r.captures[max(i-1, 0):min(i+2, len(r.captures))]
	return slices.ContainsFunc(around, func(c Capture) bool { return !c.NoSignalling })
}

func (r *ring) readAgain() {
	var chosen []Capture
	for i := r.signalled; i < len(r.captures); i++ {
		if i >= r.whole || r.isAroundSignalling(i) {
			chosen = append(chosen, r.captures[i])
		}
	}
	if r.read != nil && len(chosen) == r.count {
		return
	}
	r.count = len(chosen)
	r.read = nil // so that two are not kept at once
	read, err := NewSurvey(r.ctx, r.opts, chosen...)
	if err != nil { // which the conversion of the capture meets too
		read = new(Survey)
		r.whole = 0
		r.signalled = 0
	}
	r.read = read
}

// wasSetUpAfter reports whether it began with its call, and that after some time. s may be nil.
func (s *surveyed) wasSetUpAfter(start int64) bool {
	// margin is for the other legs of a call, and for one that a TETRA receiver has come upon in progress.
	const margin = int64(5 * time.Second)
	return s != nil && s.setUp > start+margin && s.first >= s.setUp
}

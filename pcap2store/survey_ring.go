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
// nothing until it is asked for a stream. It then reads from the capture before that of the stream on,
// and further back only until it has found where the stream's call was set up.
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
	// All captures from whole on have been read, and those from signalled on that may have signalling.
	whole, signalled int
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
		r.whole = min(before, r.twiceAsFar(r.whole))
		r.signalled = min(r.signalled, r.whole)
		r.readAgain()
	}
	for {
		s := r.read.match(key, at)
		if !isStream || r.signalled == 0 || s.wasSetUpAfter(r.starts[r.signalled]) {
			return s
		}
		r.goBack()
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

// twiceAsFar doubles the captures that are read, so that all readings together take no more than twice the last.
func (r *ring) twiceAsFar(from int) int { return max(from-(len(r.captures)-from), 0) }

func (r *ring) goBack() {
	earlier := r.twiceAsFar(r.signalled)
	mayTellMore := slices.ContainsFunc(r.captures[earlier:r.signalled], func(c Capture) bool { return !c.NoSignalling })
	r.signalled = earlier
	if mayTellMore {
		r.readAgain()
	}
}

func (r *ring) readAgain() {
	var chosen []Capture
	for i := r.signalled; i < len(r.captures); i++ {
		if i >= r.whole || !r.captures[i].NoSignalling {
			chosen = append(chosen, r.captures[i])
		}
	}
	r.read = nil // so that two are not kept at once
	read, err := NewSurvey(r.ctx, r.opts, chosen...)
	if err != nil { // which the conversion of the capture meets too
		read = new(Survey)
		r.whole = 0
		r.signalled = 0
	}
	r.read = read
}

// wasSetUpAfter reports whether all of the set-up of its call lies after some time. s may be nil.
func (s *surveyed) wasSetUpAfter(start int64) bool {
	// margin is for the other legs of a call, and for one that a TETRA receiver has come upon in progress.
	const margin = int64(5 * time.Second)
	return s != nil && s.setUp > start+margin
}

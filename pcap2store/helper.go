package pcap2store

import "sync"

const (
	chunks    = 4
	chunkSize = 128 << 10
	// Of every so many streams, one stays with the goroutine that reads the
	// capture, which makes the two about equally busy.
	ownShare = 4
)

// helper runs the timelines of most streams on a second core, for
// Options.Parallel. Bursts go to it copied into large chunks, because that is
// the only cheap way to get memory from one core to another.
//
// From a give until the next wait, the helper owns all of a stream that
// [stream.feed] touches. What streams share is atomic or under Extractor.calling.
type helper struct {
	work, free chan *chunk
	filling    *chunk
	busy       sync.WaitGroup // chunks not yet done
}

type chunk struct {
	backlog // the bursts' packets, each with offsets of its own
	bursts  []chunkBurst
}

type chunkBurst struct {
	stream        *stream
	packets, data int // lengths
	flush         bool
}

// startHelper starts the helper, if there is to be one, and returns what ends it.
func (x *Extractor) startHelper() (stop func()) {
	if !x.opts.Parallel || x.opts.Join || x.opts.Live != nil {
		return func() {}
	}
	h := &helper{work: make(chan *chunk, chunks), free: make(chan *chunk, chunks)}
	for range chunks {
		h.free <- new(chunk)
	}
	x.helper = h
	go h.run()
	return func() {
		h.wait()
		close(h.work)
		x.helper = nil
	}
}

func (h *helper) run() {
	var parser rtpParser
	for c := range h.work {
		rest := c.backlog
		for _, b := range c.bursts {
			b.stream.feedAll(&backlog{rest.packets[:b.packets], rest.data[:b.data]}, &parser)
			if rest = (backlog{rest.packets[b.packets:], rest.data[b.data:]}); b.flush {
				b.stream.refuse(b.stream.timeline.Flush())
			}
		}
		*c = chunk{backlog{c.packets[:0], c.data[:0]}, c.bursts[:0]}
		h.free <- c
		h.busy.Done()
	}
}

// give passes on a stream's backlog, and reports whether there is a helper for
// it. With flush, the timeline then writes all that it holds.
func (h *helper) give(s *stream, flush bool) bool {
	if h == nil || !s.shared || s.undecided {
		return false
	}
	if h.filling == nil {
		h.filling = <-h.free
	}
	c, b := h.filling, &s.backlog
	c.packets, c.data = append(c.packets, b.packets...), append(c.data, b.data...)
	c.bursts = append(c.bursts, chunkBurst{s, len(b.packets), len(b.data), flush})
	b.packets, b.data, s.given = b.packets[:0], b.data[:0], true
	if len(c.data) >= chunkSize {
		h.send()
	}
	return true
}

func (h *helper) send() {
	if h.filling != nil {
		h.busy.Add(1)
		h.work <- h.filling
		h.filling = nil
	}
}

func (h *helper) wait() {
	h.send()
	h.busy.Wait()
}

// reclaim must precede any use of a stream but adding to its backlog.
func (s *stream) reclaim() {
	if s.given && s.x.helper != nil {
		s.x.helper.wait()
	}
	s.given = false
}

// flushAll has both goroutines write what the timelines still hold back.
func (x *Extractor) flushAll() {
	defer x.startHelper()()
	if x.helper == nil {
		return
	}
	var own []*stream
	for i, s := range x.open {
		if !s.finished && !s.undecided && (i%2 == 0 || !x.helper.give(s, true)) {
			own = append(own, s)
		}
	}
	x.helper.send()
	for _, s := range own {
		s.given = false // not since the helper began
		s.rest()
	}
}

package pcap2store

import (
	"context"
	"io"
	"time"
)

// reader has the reads of pipes done on a goroutine of their own, since one
// may block for ever. Meanwhile the Extractor's goroutine keeps the time, and
// watches the context.
type reader struct {
	ctx      context.Context
	x        *Extractor
	requests chan readRequest
	results  chan readResult
	ticker   *time.Ticker
	done     <-chan struct{}
	giveUp   <-chan time.Time
	err      error // why a read was abandoned
}

type readRequest struct {
	src io.Reader
	buf []byte
}

type readResult struct {
	n   int
	err error
}

func newReader(ctx context.Context, x *Extractor) *reader {
	r := &reader{ctx: ctx, x: x, requests: make(chan readRequest), results: make(chan readResult, 1), ticker: time.NewTicker(tick), done: ctx.Done()}
	go func() {
		for request := range r.requests {
			n, err := request.src.Read(request.buf)
			r.results <- readResult{n, err}
		}
	}()
	return r
}

func (r *reader) close() {
	close(r.requests)
	r.ticker.Stop()
}

// opener makes the reads of a capture go through the reader.
func (r *reader) opener(c Capture) func() (io.ReadCloser, error) {
	return func() (io.ReadCloser, error) {
		if r.err != nil {
			return nil, r.err
		}
		src, err := c.Open()
		return watchedCapture{src, r, c.Once}, err
	}
}

type watchedCapture struct {
	io.ReadCloser
	reader   *reader
	mayBlock bool
}

func (a watchedCapture) Read(buf []byte) (int, error) {
	r := a.reader
	began := time.Now()
	switch {
	case r.err != nil:
	case a.mayBlock:
		r.requests <- readRequest{a.ReadCloser, buf}
	default: // here, so that what is read is in the cache of this core
		n, err := a.ReadCloser.Read(buf)
		r.results <- readResult{n, err}
	}
	for r.err == nil {
		select {
		case result := <-r.results:
			return result.n, result.err
		case <-r.ticker.C:
			r.tick(time.Since(began))
		case <-r.done:
			r.stopReading()
		case <-r.giveUp:
			r.err = r.ctx.Err()
		}
	}
	return 0, r.err
}

// stopReading is for a context that has ended.
func (r *reader) stopReading() {
	r.done = nil
	if drainTime := r.x.shared.policy.drainTime; drainTime > 0 {
		r.giveUp = time.After(drainTime)
	} else {
		r.err = r.ctx.Err()
	}
}

func (r *reader) tick(waited time.Duration) {
	x := r.x
	x.clock.advance(x.now + int64(waited)) // the capture's clock runs on while nothing comes
	if waited > tick/2 {                   // the source is slow, so let nothing wait for more of it
		x.dispatcher.catchUp(x.open)
	}
	if x.opts.OnProgress != nil {
		x.shared.call(func() { x.opts.OnProgress(x.Summary()) })
	}
	r.err = x.shared.err()
}

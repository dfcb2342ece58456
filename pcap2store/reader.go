package pcap2store

import (
	"context"
	"io"
	"time"
)

// drainTime is how long a live capture is still read after it is told to stop:
// its writer has usually had the same signal, and is writing its last packets.
const drainTime = 300 * time.Millisecond

// waiter has the reads of pipes done on a goroutine of their own, since one
// may block for ever. Meanwhile the Extractor's goroutine keeps the time, and
// watches the context.
type waiter struct {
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

func newWaiter(ctx context.Context, x *Extractor) *waiter {
	w := &waiter{ctx: ctx, x: x, requests: make(chan readRequest), results: make(chan readResult, 1), ticker: time.NewTicker(tick), done: ctx.Done()}
	go func() {
		for r := range w.requests {
			n, err := r.src.Read(r.buf)
			w.results <- readResult{n, err}
		}
	}()
	return w
}

func (w *waiter) close() {
	close(w.requests)
	w.ticker.Stop()
}

// opener makes the reads of a capture go through the waiter.
func (w *waiter) opener(c Capture) func() (io.ReadCloser, error) {
	return func() (io.ReadCloser, error) {
		if w.err != nil {
			return nil, w.err
		}
		src, err := c.Open()
		return awaited{src, w, c.Once}, err
	}
}

type awaited struct {
	io.ReadCloser
	waiter   *waiter
	mayBlock bool
}

func (a awaited) Read(buf []byte) (int, error) {
	w, began := a.waiter, time.Now()
	switch {
	case w.err != nil:
	case a.mayBlock:
		w.requests <- readRequest{a.ReadCloser, buf}
	default: // here, so that what is read is in the cache of this core
		n, err := a.ReadCloser.Read(buf)
		w.results <- readResult{n, err}
	}
	for w.err == nil {
		select {
		case r := <-w.results:
			return r.n, r.err
		case <-w.ticker.C:
			w.tick(time.Since(began))
		case <-w.done:
			if w.done = nil; w.x.opts.Live != nil {
				w.giveUp = time.After(drainTime)
			} else {
				w.err = w.ctx.Err()
			}
		case <-w.giveUp:
			w.err = w.ctx.Err()
		}
	}
	return 0, w.err
}

func (w *waiter) tick(waited time.Duration) {
	x := w.x
	if x.opts.Live != nil { // the capture's clock runs on while nothing comes
		x.advance(x.now + int64(waited))
	}
	if waited > tick/2 { // the source is slow, so let nothing wait for more of it
		x.workers.catchUp(x.open)
	}
	if x.opts.OnProgress != nil {
		x.shared.call(func() { x.opts.OnProgress(x.Summary()) })
	}
	w.err = x.shared.err()
}

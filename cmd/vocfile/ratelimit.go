package main

import (
	"sync"
	"time"
)

// rateLimit keeps a flood of events from flooding the log. All are still counted.
type rateLimit struct {
	most  int
	every time.Duration

	mu    sync.Mutex
	taken int
	since time.Time
}

func (r *rateLimit) allow() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.since) > r.every {
		r.since = time.Now()
		r.taken = 0
	}
	r.taken++
	return r.taken <= r.most
}

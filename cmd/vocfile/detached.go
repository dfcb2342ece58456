package main

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// detach keeps a reader that is slow, or has gone, from stopping a recorder.
// What the console says goes through queues until attach is called.
func (c *console) detach(results bool) (attach func()) {
	stderr := c.stderr
	var queues []*lineQueue
	if results {
		queues = append(queues, newLineQueue(c.stdout, func(err error) {
			c.warn("standard output cannot be written (%v), so result lines are left out; recording goes on", err)
		}))
		c.results = bufio.NewWriter(queues[0])
	}
	if _, terminal := widthOf(stderr); !terminal {
		queues = append(queues, newLineQueue(stderr, func(error) {}))
		if c.stderr = queues[len(queues)-1]; !results {
			c.results = bufio.NewWriter(c.stderr)
		}
	}
	return func() {
		c.flush()
		for _, q := range queues {
			q.drain()
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		c.stderr = stderr
	}
}

// maxQueuedOutput is how many bytes may wait for a reader.
const maxQueuedOutput = 16 << 20

// lineQueue takes every write at once. It tells onFailure of the first that cannot be passed on.
type lineQueue struct {
	mu       sync.Mutex
	waiting  []byte
	overflow bool

	wake    chan struct{}
	pending atomic.Int64 // bytes
}

func newLineQueue(dst io.Writer, onFailure func(error)) *lineQueue {
	q := &lineQueue{wake: make(chan struct{}, 1)}
	go func() {
		told := false
		for range q.wake {
			q.mu.Lock()
			data, overflow := q.waiting, q.overflow
			q.waiting, q.overflow = nil, false
			q.mu.Unlock()
			for line := range bytes.Lines(data) {
				_, err := dst.Write(line)
				if overflow {
					err = errors.New("its reader is too slow")
				}
				if err != nil && !told {
					told = true
					onFailure(err)
				}
				q.pending.Add(-int64(len(line)))
			}
		}
	}()
	return q
}

func (q *lineQueue) Write(b []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) > maxQueuedOutput {
		q.overflow = true
		return len(b), nil
	}
	q.waiting = append(q.waiting, b...)
	q.pending.Add(int64(len(b)))
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return len(b), nil
}

// drain waits until all is passed on, or the reader has taken nothing for a while.
func (q *lineQueue) drain() {
	const patience = 5 * time.Second
	for last, moved := int64(0), time.Now(); time.Since(moved) < patience; time.Sleep(time.Millisecond) {
		if now := q.pending.Load(); now == 0 {
			return
		} else if now != last {
			last, moved = now, time.Now()
		}
	}
}

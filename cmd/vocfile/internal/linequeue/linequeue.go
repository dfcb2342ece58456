// Package linequeue keeps a reader of lines that is slow, or has gone, from stopping their writer.
package linequeue

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// maxWaiting is how many bytes may wait for a reader.
const maxWaiting = 16 << 20

// Queue takes every write at once.
type Queue struct {
	mu       sync.Mutex
	waiting  []byte
	overflow bool

	wake    chan struct{}
	pending atomic.Int64 // bytes
}

// New returns a Queue to dst. It tells onFailure of the first line that cannot be passed on.
func New(dst io.Writer, onFailure func(error)) *Queue {
	q := &Queue{wake: make(chan struct{}, 1)}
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

func (q *Queue) Write(b []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) > maxWaiting {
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

// Drain waits until all is passed on, or the reader has taken nothing for a while.
func (q *Queue) Drain() {
	const patience = 5 * time.Second
	for last, moved := int64(0), time.Now(); time.Since(moved) < patience; time.Sleep(time.Millisecond) {
		if now := q.pending.Load(); now == 0 {
			return
		} else if now != last {
			last, moved = now, time.Now()
		}
	}
}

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
	go q.passOn(dst, onFailure)
	return q
}

func (q *Queue) passOn(dst io.Writer, onFailure func(error)) {
	reported := false
	for range q.wake {
		data, overflow := q.take()
		for line := range bytes.Lines(data) {
			_, err := dst.Write(line)
			if overflow {
				err = errors.New("its reader is too slow")
			}
			if err != nil && !reported {
				reported = true
				onFailure(err)
			}
			q.pending.Add(-int64(len(line)))
		}
	}
}

// take returns what waits, and whether more was left out.
func (q *Queue) take() (data []byte, overflow bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	data = q.waiting
	overflow = q.overflow
	q.waiting = nil
	q.overflow = false
	return data, overflow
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
	var last int64
	movedAt := time.Now()
	for time.Since(movedAt) < patience {
		pending := q.pending.Load()
		if pending == 0 {
			return
		}
		if pending != last {
			last = pending
			movedAt = time.Now()
		}
		time.Sleep(time.Millisecond)
	}
}

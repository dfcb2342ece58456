package main

import (
	"bufio"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/linequeue"
)

// detach keeps a reader that is slow, or has gone, from stopping a recorder.
// What the console says goes through queues until attach is called.
func (c *console) detach(results bool) (attach func()) {
	stderr := c.stderr
	var queues []*linequeue.Queue
	if results {
		queues = append(queues, linequeue.New(c.stdout, func(err error) {
			c.warn("standard output cannot be written (%v), so result lines are left out; recording goes on", err)
		}))
		c.results = bufio.NewWriter(queues[0])
	}
	if !isTerminal(stderr) {
		messages := linequeue.New(stderr, func(error) {})
		queues = append(queues, messages)
		c.stderr = messages
		if !results {
			c.results = bufio.NewWriter(c.stderr)
		}
	}
	return func() {
		c.flush()
		for _, q := range queues {
			q.Drain()
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		c.stderr = stderr
	}
}

// Package ordered does work side by side, and takes its results in order.
package ordered

// Slots bounds how much work is done at once, by all the Queues that share it.
type Slots chan struct{}

// NewSlots allows n at once.
func NewSlots(n int) Slots { return make(Slots, max(n, 1)) }

// ahead is how many results for each slot may wait for a slow one before them.
const ahead = 64

// Queue is used by one goroutine.
type Queue struct {
	Slots   Slots
	pending []task
}

type task struct {
	result chan error
	done   func(error) error
}

// Go starts work once a slot is free. done is called with its result during a
// later call, after that of all work before it. The error is from one of those.
func (q *Queue) Go(work func() error, done func(error) error) error {
	q.Slots <- struct{}{}
	t := task{make(chan error, 1), done}
	q.pending = append(q.pending, t)
	go func() {
		t.result <- work()
		<-q.Slots
	}()
	return q.collect(ahead * cap(q.Slots))
}

// Wait finishes all the work. After an error from a done, it calls no other.
func (q *Queue) Wait() error { return q.collect(0) }

// collect takes the results that are ready, and waits until no more than so many
// are pending. After an error it waits for all.
func (q *Queue) collect(most int) error {
	for len(q.pending) > most || q.firstIsReady() {
		t := q.pop()
		if err := t.done(<-t.result); err != nil {
			for len(q.pending) > 0 {
				<-q.pop().result
			}
			return err
		}
	}
	return nil
}

func (q *Queue) firstIsReady() bool { return len(q.pending) > 0 && len(q.pending[0].result) > 0 }

func (q *Queue) pop() task {
	t := q.pending[0]
	q.pending = q.pending[1:]
	return t
}

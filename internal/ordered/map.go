package ordered

import "runtime"

// chunkSize is how many items share a goroutine, since one item may take less time than starting that.
const chunkSize = 32

// Map works on many small items with every core. It is used by one goroutine, which must call Wait.
type Map[T any] struct {
	// Work runs on any goroutine. Done runs on that of the caller, in the order of the items, during a later Add or Wait.
	Work, Done func(T)

	queue Queue
	chunk []T
}

// Add takes the next item.
func (m *Map[T]) Add(item T) {
	m.chunk = append(m.chunk, item)
	if len(m.chunk) == chunkSize {
		m.begin()
	}
}

// Wait returns when every item is done.
func (m *Map[T]) Wait() {
	m.begin()
	_ = m.queue.Wait() // nothing here fails
}

func (m *Map[T]) begin() {
	if m.queue.Slots == nil {
		m.queue.Slots = NewSlots(2 * runtime.GOMAXPROCS(0))
	}
	chunk := m.chunk
	m.chunk = nil
	each := func(do func(T)) error {
		for _, item := range chunk {
			do(item)
		}
		return nil
	}
	_ = m.queue.Go(func() error { return each(m.Work) }, func(error) error { return each(m.Done) }) // nothing here fails
}

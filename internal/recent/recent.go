// Package recent has a map that forgets what has gone longest without a Put,
// so that its memory has a bound whatever the input.
package recent

// Map keeps two generations of entries. When the young one is full, the old
// one is forgotten whole, which costs less than keeping entries in order.
type Map[K comparable, V any] struct {
	young, old map[K]entry[V]
	bytes      int // in young

	maxEntries, maxBytes int // of a generation
	forget               func(K, V)

	spare       func(K, V) (V, int)
	spareAtMost int
}

type entry[V any] struct {
	value V
	bytes int
}

// New returns a Map of at most so many entries and bytes, which keeps at least
// the latest half of that. forget, if not nil, is told of each entry that goes.
func New[K comparable, V any](maxEntries, maxBytes int, forget func(K, V)) *Map[K, V] {
	return &Map[K, V]{young: map[K]entry[V]{}, maxEntries: maxEntries / 2, maxBytes: maxBytes / 2, forget: forget}
}

// Get returns the value for a key.
func (m *Map[K, V]) Get(key K) (V, bool) {
	e, ok := m.young[key]
	if !ok {
		e, ok = m.old[key]
	}
	return e.value, ok
}

// Put sets the value for a key, and says how many bytes it holds.
func (m *Map[K, V]) Put(key K, value V, bytes int) {
	m.Delete(key)
	if len(m.young) >= m.maxEntries || m.bytes+bytes > m.maxBytes {
		if m.spare != nil {
			m.passOnSpared()
		}
		m.age()
	}
	m.young[key] = entry[V]{value, bytes}
	m.bytes += bytes
}

// Spare has entries outlast their generation, up to so many further bytes. The function
// returns what is to stay of one, and how many bytes that holds, or 0 if nothing is.
func (m *Map[K, V]) Spare(atMost int, spare func(K, V) (V, int)) {
	m.spare = spare
	m.spareAtMost = atMost
}

// passOnSpared moves entries from the old generation to the young one.
func (m *Map[K, V]) passOnSpared() {
	room := m.spareAtMost
	for key, e := range m.old {
		if value, bytes := m.spare(key, e.value); bytes > 0 && bytes <= room {
			room -= bytes
			m.young[key] = entry[V]{value, bytes}
			delete(m.old, key)
		}
	}
}

func (m *Map[K, V]) age() {
	gone := m.old
	if gone == nil {
		gone = map[K]entry[V]{}
	}
	if m.forget != nil {
		for key, e := range gone {
			m.forget(key, e.value)
		}
	}
	clear(gone)
	m.old = m.young
	m.young = gone
	m.bytes = 0
}

// Delete removes a key without telling forget.
func (m *Map[K, V]) Delete(key K) {
	if e, ok := m.young[key]; ok {
		m.bytes -= e.bytes
		delete(m.young, key)
	} else {
		delete(m.old, key)
	}
}

// Clear forgets every entry.
func (m *Map[K, V]) Clear() {
	m.age()
	m.age()
}

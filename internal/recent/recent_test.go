package recent

import "testing"

func TestTheLatestHalfIsKeptAndTheRestIsToldOf(t *testing.T) {
	for limit, size := range map[string]int{"entries": 0, "bytes": 20} {
		forgotten := map[int]int{}
		m := New(100, 1000, func(key, _ int) { forgotten[key]++ })
		for key := range 1000 {
			m.Put(key, key, size)
			if value, ok := m.Get(max(key-24, 0)); !ok || value != max(key-24, 0) || key+1-len(forgotten) > 100-2*size-size/2 {
				t.Fatalf("by %s: at %d, %d are forgotten", limit, key, len(forgotten))
			}
		}
		m.Delete(999)
		m.Clear()
		if len(forgotten) != 999 || forgotten[998] != 1 {
			t.Errorf("by %s: %d were told of", limit, len(forgotten))
		}
	}
}

func has(m *Map[int, int], key int) bool {
	_, ok := m.Get(key)
	return ok
}

func TestAnEntryThatIsReplacedOrDeletedFreesItsBytes(t *testing.T) {
	m := New(100, 100, func(key, _ int) { t.Fatalf("%d is forgotten, with 30 of 100 bytes in use", key) })
	m.Put(0, 0, 10)
	for value := range 50 {
		m.Put(1, value, 10)
		m.Put(2, value, 10)
		m.Delete(2)
	}
	if value, _ := m.Get(1); value != 49 || !has(m, 0) || has(m, 2) {
		t.Errorf("the value is %d; 0 is there: %v, and 2: %v", value, has(m, 0), has(m, 2))
	}
}

func TestOnlyAPutKeepsAnEntry(t *testing.T) {
	const renewed, read = -1, -2
	m := New[int, int](10, 1000, nil)
	m.Put(read, 0, 0)
	for key := range 100 {
		m.Put(renewed, key, 0)
		m.Put(key, key, 0)
		m.Get(read)
	}
	if !has(m, renewed) || has(m, read) {
		t.Errorf("the one that is put is there: %v; the one that is read: %v", has(m, renewed), has(m, read))
	}
}

func TestEntriesAreSparedWithinTheirBound(t *testing.T) {
	const wanted = 5 // the first keys, of which three have room
	m := New[int, int](20, 1000, nil)
	m.Spare(30, func(key, _ int) (int, int) {
		if key >= wanted {
			return 0, 0
		}
		return -1, 10
	})
	for key := range 200 {
		m.Put(key, key, 1)
	}
	spared := 0
	for key := range 150 {
		value, ok := m.Get(key)
		if !ok {
			continue
		}
		spared++
		if key >= wanted || value != -1 {
			t.Errorf("%d is spared as %d", key, value)
		}
	}
	if spared != 3 {
		t.Errorf("%d are spared", spared)
	}
}

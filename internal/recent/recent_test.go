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

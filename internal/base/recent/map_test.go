package recent

import "testing"

func TestMapKeepsTheLastEntries(t *testing.T) {
	m := Map[int, int]{Limit: 10}
	for i := range 95 {
		m.Put(i, -i)
	}
	m.Delete(88)
	for key, want := range map[int]bool{74: false, 85: true, 88: false, 94: true} {
		if value, found := m.Get(key); found != want || found && value != -key {
			t.Errorf("Get(%d) = %d, %t", key, value, found)
		}
	}
}

package probing

import "slices"

// chained is the table of the Chaining strategy.
type chained struct {
	home  func(key uint64) int
	lists [][]uint64
}

func (t *chained) Insert(key uint64) (int, error) {
	probes, found := t.Find(key)
	if !found {
		list := &t.lists[t.home(key)]
		*list = append(*list, key)
	}
	return probes, nil
}

func (t *chained) Find(key uint64) (int, bool) {
	probes, found := scan(t.lists[t.home(key)], key)
	return max(probes, 1), found
}

func (t *chained) Delete(key uint64) (int, bool) {
	probes, found := t.Find(key)
	if found {
		list := &t.lists[t.home(key)]
		*list = slices.Delete(*list, probes-1, probes)
	}
	return probes, found
}

// scan searches list from its start. A key that is found is list[probes-1].
func scan(list []uint64, key uint64) (probes int, found bool) {
	if i := slices.Index(list, key); i >= 0 {
		return i + 1, true
	}
	return len(list), false
}

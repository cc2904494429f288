package probing

import "slices"

// overflowing is the table of the OverflowArea strategy. A key is in the area
// only if its home slot is not empty, which is why slots need delete markers.
type overflowing struct {
	home  func(key uint64) int
	slots []slot
	area  []uint64
}

func (t *overflowing) Insert(key uint64) (int, error) {
	probes, found := t.Find(key)
	if found {
		return probes, nil
	}
	if home := &t.slots[t.home(key)]; home.state != live {
		*home = slot{key, live}
	} else {
		t.area = append(t.area, key)
	}
	return probes, nil
}

func (t *overflowing) Find(key uint64) (int, bool) {
	if home := t.slots[t.home(key)]; home.state == empty || home.holds(key) {
		return 1, home.holds(key)
	}
	probes, found := scan(t.area, key)
	return 1 + probes, found
}

func (t *overflowing) Delete(key uint64) (int, bool) {
	probes, found := t.Find(key)
	if home := &t.slots[t.home(key)]; home.holds(key) {
		home.state = deleted
	} else if found {
		t.area = slices.Delete(t.area, probes-2, probes-1)
	}
	return probes, found
}

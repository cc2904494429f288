package probing

import "math/big"

// open is the table of the Linear, Quadratic and Double strategies. The first m
// probes of each visit all m slots.
type open struct {
	strategy Strategy
	home     func(key uint64) int
	step     func(key uint64) uint64
	slots    []slot
}

func (t *open) Insert(key uint64) (int, error) {
	probes, at, found := t.search(key)
	if !found && at < 0 {
		return probes, ErrFull
	}
	t.slots[at] = slot{key, live}
	return probes, nil
}

func (t *open) Find(key uint64) (int, bool) {
	probes, _, found := t.search(key)
	return probes, found
}

func (t *open) Delete(key uint64) (int, bool) {
	probes, at, found := t.search(key)
	if found {
		t.slots[at].state = deleted
	}
	return probes, found
}

// search returns the slot that holds key. If there is none, it returns the first
// that could take it, or -1.
func (t *open) search(key uint64) (probes, at int, found bool) {
	m := len(t.slots)
	home, stride := t.home(key), t.stride(key)
	vacancy := -1
	for at, probes = home, 1; ; probes++ {
		s := t.slots[at]
		if s.holds(key) {
			return probes, at, true
		}
		if s.state != live && vacancy < 0 {
			vacancy = at
		}
		if s.state == empty || probes == m {
			return probes, vacancy, false
		}
		if t.strategy == Quadratic {
			at = home + quadraticOffset(probes, m)
		} else {
			at += stride
		}
		if at >= m {
			at -= m
		}
	}
}

// stride returns the distance between probes, mod m, where that is constant.
func (t *open) stride(key uint64) int {
	m := len(t.slots)
	if t.strategy != Double || m == 1 {
		return m - 1
	}
	stride := 1 + int(t.step(key)%uint64(m-1))
	for gcd(stride, m) != 1 { // ends at m-1 at the latest
		stride++
	}
	return stride
}

// quadraticOffset returns term i of 0, +1, -1, +4, -4, …, mod m, for 0 < i < m.
func quadraticOffset(i, m int) int {
	root := int64(i+1) / 2
	square := int(root * root % int64(m))
	if i%2 == 0 {
		return m - square
	}
	return square
}

func suitsQuadratic(m int) bool {
	return m%4 == 3 && big.NewInt(int64(m)).ProbablyPrime(0)
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

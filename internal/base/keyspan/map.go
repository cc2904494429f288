package keyspan

import (
	"bytes"
	"iter"
	"math/rand/v2"

	"github.com/scatterkv/scatter/internal/base/steps"
)

// Map is keys in order, each with a value and a stamp. It is a treap on the Go heap. It keeps the
// keys that it is given, which must not change. The zero Map is empty.
type Map[V any] struct {
	root  *node[V]
	count int
	epoch uint32 // the nodes of earlier ones are shared with frozen maps
}

type node[V any] struct {
	key      []byte
	value    V
	children [2]*node[V]
	stamp    uint64
	newest   uint64 // the greatest stamp in the subtree
	priority uint32 // no less than the children's
	epoch    uint32
}

// The sides of a node.
const (
	lesser  = 0
	greater = 1
)

// Len returns the number of keys.
func (m *Map[V]) Len() int { return m.count }

// Freeze returns, in constant time, a map that is only to be read and that no later change reaches.
func (m *Map[V]) Freeze() Map[V] {
	frozen := *m
	m.epoch++
	return frozen
}

// Put gives the key a value.
func (m *Map[V]) Put(key []byte, value V) { m.PutStamped(key, value, 0) }

// PutStamped gives the key a value, and a stamp for Since.
func (m *Map[V]) PutStamped(key []byte, value V, stamp uint64) {
	m.root = m.put(m.root, key, value, stamp)
}

func (m *Map[V]) put(n *node[V], key []byte, value V, stamp uint64) *node[V] {
	if n == nil {
		m.count++
		return &node[V]{key: key, value: value, stamp: stamp, newest: stamp, priority: rand.Uint32(), epoch: m.epoch}
	}
	n = m.own(n)
	side, found := n.sideOf(key)
	if found {
		n.value, n.stamp = value, stamp
		return n.restamp()
	}
	child := m.put(n.children[side], key, value, stamp)
	if child.priority <= n.priority {
		n.children[side] = child
		return n.restamp()
	}
	n.children[side] = child.children[1-side]
	child.children[1-side] = n.restamp()
	return child.restamp()
}

// Delete removes the key, if it is there.
func (m *Map[V]) Delete(key []byte) { m.root = m.delete(m.root, key) }

func (m *Map[V]) delete(n *node[V], key []byte) *node[V] {
	if n == nil {
		return nil
	}
	side, found := n.sideOf(key)
	if found {
		m.count--
		return m.join(n.children[lesser], n.children[greater])
	}
	n = m.own(n)
	n.children[side] = m.delete(n.children[side], key)
	return n.restamp()
}

// join makes one subtree of two, the first of which has the lesser keys.
func (m *Map[V]) join(low, high *node[V]) *node[V] {
	switch {
	case low == nil:
		return high
	case high == nil:
		return low
	case low.priority > high.priority:
		low = m.own(low)
		low.children[greater] = m.join(low.children[greater], high)
		return low.restamp()
	}
	high = m.own(high)
	high.children[lesser] = m.join(low, high.children[lesser])
	return high.restamp()
}

// own returns the node, or a copy if a frozen map shares it.
func (m *Map[V]) own(n *node[V]) *node[V] {
	if n.epoch == m.epoch {
		return n
	}
	copied := *n
	copied.epoch = m.epoch
	return &copied
}

func (n *node[V]) sideOf(key []byte) (side int, found bool) {
	steps.Add(1)
	order := bytes.Compare(key, n.key)
	if order < 0 {
		return lesser, false
	}
	return greater, order == 0
}

func (n *node[V]) restamp() *node[V] {
	n.newest = n.stamp
	for _, child := range n.children {
		if child != nil {
			n.newest = max(n.newest, child.newest)
		}
	}
	return n
}

// Get returns the key's value.
func (m *Map[V]) Get(key []byte) (value V, found bool) {
	if n := m.floor(key); n != nil && bytes.Equal(n.key, key) {
		return n.value, true
	}
	return value, false
}

// floor returns the node of the greatest key that is not greater than the given one, or nil.
func (m *Map[V]) floor(key []byte) (best *node[V]) {
	for n := m.root; n != nil; {
		side, found := n.sideOf(key)
		if found {
			return n
		} else if side == greater {
			best = n
		}
		n = n.children[side]
	}
	return best
}

// First returns the key that a visit of the span meets first.
func (m *Map[V]) First(span Span) (key []byte, value V, found bool) {
	var best *node[V]
	near := span.nearSide()
	for n := m.root; n != nil; {
		steps.Add(1)
		if span.startsAfter(n.key) {
			n = n.children[1-near]
		} else {
			best, n = n, n.children[near]
		}
	}
	if best == nil || !span.Contains(best.key) {
		return nil, value, false
	}
	return best.key, best.value, true
}

// All visits the keys in order. The map must not change during the visit.
func (m *Map[V]) All() iter.Seq2[[]byte, V] { return m.Since(0, Span{}) }

// Since visits the keys of a span whose stamps are at least the given one. It takes no time for
// the others. The map must not change during the visit.
func (m *Map[V]) Since(stamp uint64, span Span) iter.Seq2[[]byte, V] {
	return func(yield func([]byte, V) bool) { m.root.visit(stamp, span, yield) }
}

// visit reports whether the visit goes on.
func (n *node[V]) visit(stamp uint64, span Span, yield func([]byte, V) bool) bool {
	near := span.nearSide()
	for ; n != nil && n.newest >= stamp; n = n.children[1-near] {
		steps.Add(1)
		if span.startsAfter(n.key) {
			continue
		} else if !n.children[near].visit(stamp, span, yield) || !span.Contains(n.key) {
			return false
		} else if n.stamp >= stamp && !yield(n.key, n.value) {
			return false
		}
	}
	return true
}

// nearSide returns the side of a node that a visit meets first.
func (s *Span) nearSide() int {
	if s.Reverse {
		return greater
	}
	return lesser
}

// startsAfter reports whether a visit of the span begins beyond the key.
func (s *Span) startsAfter(key []byte) bool {
	if s.Reverse {
		return s.EndsBy(key)
	}
	return bytes.Compare(key, s.From) < 0
}

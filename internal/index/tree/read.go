package tree

import (
	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// Read makes the list the first keys of a span, at most so many.
func (t *Tree) Read(list *keyspan.List, span keyspan.Span, limit int) error {
	list.Reset()
	if t.height == 0 || span.IsEmpty() {
		return nil
	}
	r := reader{t, list, span, limit}
	return r.visit(t.root, t.height, len(span.From) > 0, span.To != nil)
}

// Each visits the keys of a span, and stops at visit's first error. A key is valid only
// during its call, which may change the tree.
func (t *Tree) Each(span keyspan.Span, visit func(key []byte) error) error {
	var list keyspan.List
	var bound []byte
	for limit := 16; ; limit = min(2*limit, 256) {
		if err := t.Read(&list, span, limit); err != nil {
			return err
		}
		for _, key := range list.Keys {
			if err := visit(key); err != nil {
				return err
			}
		}
		if len(list.Keys) < limit {
			return nil
		}
		_, span, bound = span.Cut(list.Last(), bound)
	}
}

type reader struct {
	tree  *Tree
	list  *keyspan.List
	span  keyspan.Span
	limit int
}

// visit reads a subtree, which the span's bounds may or may not cut.
func (r *reader) visit(number uint32, level int, cutBelow, cutAbove bool) error {
	var n node
	if page, err := r.tree.page(number); err == nil && level == leafLevel {
		prefetch(page, usualSlots)
	}
	if err := r.tree.read(number, level, &n); err != nil {
		return err
	}
	from, to := 0, n.count
	if cutBelow && level == leafLevel {
		from, _ = n.search(r.span.From)
	} else if cutBelow {
		from = n.childFor(r.span.From)
	}
	if cutAbove {
		to, _ = n.search(r.span.To)
	}
	if level == leafLevel {
		if !r.copyKeys(&n, from, to) {
			return r.tree.damage(number)
		}
		return nil
	}
	for done := 0; done < to-from && len(r.list.Keys) < r.limit; done++ {
		i := r.entry(from, to, done)
		if err := r.visit(n.child(i), level-1, cutBelow && i == from, cutAbove && i == to-1); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) entry(from, to, done int) int {
	if r.span.Reverse {
		return to - 1 - done
	}
	return from + done
}

// copyKeys reports whether the keys make progress within the span, so that a caller who
// goes on from the last one comes to an end.
func (r *reader) copyKeys(leaf *node, from, to int) bool {
	before, count := len(r.list.Keys), min(to-from, r.limit-len(r.list.Keys))
	if count <= 0 {
		return true
	}
	for done := range count {
		s := leaf.slot(r.entry(from, to, done))
		leaf.copyKey(r.list.Add(leaf.keySize(s)), s)
	}
	last := r.list.Last()
	return r.span.Contains(last) && (before == 0 || r.span.Compare(r.list.Keys[before-1], last) < 0)
}

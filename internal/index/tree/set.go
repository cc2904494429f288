package tree

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// set is a B+ tree on the Go heap. It frees a node only when that is empty, since a merge soon
// frees them all. The zero set is empty.
type set struct {
	root  *node
	bytes int64
}

type node struct {
	block      block
	children   []*node // nil in a leaf
	prev, next *node   // leaves
}

func (n *node) size() int64 {
	const overhead = 96
	return int64(cap(n.block)) + overhead
}

// insert also gives a key that is there another number.
func (s *set) insert(key []byte, number uint64) {
	if s.root == nil {
		s.root = &node{block: newBlock(endSize)}
		s.bytes = s.root.size()
	}
	if bound, right := s.insertUnder(s.root, key, number); right != nil {
		s.root = &node{block: newBlock(endSize).insert(0, nil, 0).insert(1, bound, 0), children: []*node{s.root, right}}
		s.bytes += s.root.size()
	}
}

// insertUnder returns the right half of the node, and its lower bound, if it had to be split.
func (s *set) insertUnder(n *node, key []byte, number uint64) (bound []byte, right *node) {
	var i int
	before := n.size()
	if n.children == nil {
		var found bool
		prefetch(n.block)
		if i, found = n.block.search(key); found {
			n.block = n.block.remove(i)
		}
		n.block = n.block.insert(i, key, number)
	} else {
		i = n.block.childFor(key)
		if bound, right = s.insertUnder(n.children[i], key, number); right == nil {
			return nil, nil
		}
		i++
		n.block, n.children = n.block.insert(i, bound, 0), slices.Insert(n.children, i, right)
	}
	bound, right = nil, nil
	if len(n.block) > blockSize && n.block.len() > leastEntries {
		bound, right = n.split(i)
		s.bytes += right.size()
	}
	s.bytes += n.size() - before
	return bound, right
}

// split follows the insertion of entry i. Keys that come in order leave full leaves.
func (n *node) split(i int) (bound []byte, right *node) {
	count := n.block.len()
	cut := count / 2
	if i == count-1 && n.children == nil && n.next == nil {
		cut = i
	}
	right = &node{block: n.block.part(cut, count)}
	first, _ := right.block.at(0)
	if n.children == nil {
		last, _ := n.block.at(cut - 1)
		bound = slices.Clone(separator(last, first))
		right.prev, right.next, n.next = n, n.next, right
		if right.next != nil {
			right.next.prev = right
		}
	} else {
		bound = slices.Clone(first)
		right.block = right.block.remove(0).insert(0, nil, 0)
		right.children, n.children = slices.Clone(n.children[cut:]), slices.Delete(n.children, cut, count)
	}
	n.block = n.block.truncate(cut)
	return bound, right
}

// delete reports whether the key was there.
func (s *set) delete(key []byte) bool {
	if s.root == nil {
		return false
	}
	found := s.deleteUnder(s.root, key)
	if s.root.block.len() == 0 {
		*s = set{}
	}
	return found
}

func (s *set) deleteUnder(n *node, key []byte) bool {
	if n.children == nil {
		i, found := n.block.search(key)
		if found {
			n.block = n.block.remove(i)
		}
		return found
	}
	i := n.block.childFor(key)
	child := n.children[i]
	found := s.deleteUnder(child, key)
	if child.block.len() > 0 {
		return found
	}
	if child.prev != nil {
		child.prev.next = child.next
	}
	if child.next != nil {
		child.next.prev = child.prev
	}
	s.bytes -= child.size()
	// The first key of a branch stays empty, so that it is below every other.
	n.block, n.children = n.block.remove(min(max(i, 1), n.block.len()-1)), slices.Delete(n.children, i, i+1)
	return found
}

// cursor steps through the keys of a set that are in a span.
type cursor struct {
	span   keyspan.Span
	leaf   *node // nil at the end
	i      int
	key    []byte
	number uint64
}

// first returns a cursor on the first key that a visit of the span meets.
func (s *set) first(span keyspan.Span) cursor {
	c := cursor{span: span, leaf: s.root}
	if c.leaf == nil {
		return c
	}
	key, fromEnd := span.From, span.Reverse && span.To == nil
	if span.Reverse {
		key = span.To
	}
	for c.leaf.children != nil {
		if fromEnd {
			c.leaf = c.leaf.children[len(c.leaf.children)-1]
		} else {
			c.leaf = c.leaf.children[c.leaf.block.childFor(key)]
		}
	}
	c.i = c.leaf.block.len()
	if !fromEnd {
		c.i, _ = c.leaf.block.search(key)
	}
	if !span.Reverse {
		c.i--
	}
	c.advance()
	return c
}

func (c *cursor) advance() {
	if c.span.Reverse {
		c.i--
	} else {
		c.i++
	}
	if c.i >= c.leaf.block.len() {
		c.leaf, c.i = c.leaf.next, 0
	} else if c.i < 0 {
		c.leaf = c.leaf.prev
		if c.leaf != nil {
			c.i = c.leaf.block.len() - 1
		}
	}
	if c.leaf == nil {
		return
	}
	c.key, c.number = c.leaf.block.at(c.i)
	if !c.span.Contains(c.key) {
		c.leaf = nil
	}
}

// compare orders the cursor's key and another as the visit meets them. The end comes last.
func (c *cursor) compare(key []byte) int {
	if c.leaf == nil {
		return 1
	}
	return c.span.Compare(c.key, key)
}

// reaches advances past the keys that come before another, and reports whether it is then on that.
func (c *cursor) reaches(key []byte) bool {
	order := c.compare(key)
	for ; order < 0; order = c.compare(key) {
		c.advance()
	}
	return order == 0
}

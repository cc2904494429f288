package tree

import (
	"encoding/binary"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// fileCursor steps through the keys of a file that are in a span.
type fileCursor struct {
	file *file
	span keyspan.Span
	step int               // one, or minus one in reverse
	path [maxHeight]branch // by height; the first is not used
	err  error

	leaf    block
	entries []byte // of the leaf
	i, left int    // the next entry of the leaf, and how many are still to come
	final   bool   // no leaf follows within the span
	passed  int    // bytes of leaves, which exceed the file's only if its branches share children
}

// branch is a node on the way to the leaf, and the child that was taken.
type branch struct {
	offset uint64
	child  int
}

func (c *fileCursor) start(span keyspan.Span) {
	c.span, c.step, c.left, c.final, c.passed = span, 1, 0, true, 0
	bound := span.From
	if span.Reverse {
		c.step, bound = -1, span.To
	}
	if c.file.data != nil && !span.IsEmpty() {
		c.descend(c.file.Root, int(c.file.Height)-1, bound)
	}
}

// descend goes from a node to the leaf of a bound. Without one it keeps to the edge that comes first.
func (c *fileCursor) descend(offset uint64, height int, bound []byte) {
	for ; height > 0; height-- {
		b := c.read(offset, height)
		if b == nil {
			return
		}
		child := 0
		if bound != nil {
			child = b.childFor(bound)
		} else if c.span.Reverse {
			child = b.len() - 1
		}
		c.path[height] = branch{offset, child}
		offset = c.childOf(b, height)
	}
	prefetch(c.file.data.Bytes[min(offset, uint64(len(c.file.data.Bytes))):])
	if c.leaf = c.read(offset, 0); c.leaf != nil {
		c.enterLeaf(bound != nil)
	}
}

// read returns nil after an error.
func (c *fileCursor) read(offset uint64, height int) (b block) {
	if c.err == nil {
		b, c.err = c.file.read(offset, height)
	}
	return b
}

func (c *fileCursor) childOf(b block, height int) uint64 {
	at := c.path[height]
	_, offset := b.at(at.child)
	if offset >= at.offset {
		c.err = c.file.data.Damage(int(at.offset), impossibleNode)
	}
	return offset
}

// enterLeaf finds the leaf's part of the span. Only the first leaf can have keys that come too early.
func (c *fileCursor) enterLeaf(first bool) {
	from, to := 0, c.leaf.len()
	c.entries = c.leaf[c.leaf.entries():]
	if c.span.From != nil && (first || c.span.Reverse) {
		from, _ = c.leaf.search(c.span.From)
	}
	if c.span.To != nil && (first || !c.span.Reverse) {
		to, _ = c.leaf.search(c.span.To)
	}
	c.i, c.left, c.final = from, max(to-from, 0), to < c.leaf.len()
	if c.span.Reverse {
		c.i, c.final = to-1, from > 0
	}
}

func (c *fileCursor) next() (key []byte, hint uint64, found bool) {
	for c.left == 0 {
		if c.final {
			return nil, 0, false
		}
		c.nextLeaf()
	}
	entry := c.entries[c.leaf.end(c.i):c.leaf.end(c.i+1)]
	size := len(entry) - numberSize
	c.i, c.left = c.i+c.step, c.left-1
	return entry[:size:size], binary.LittleEndian.Uint64(entry[size:]), true
}

func (c *fileCursor) nextLeaf() {
	c.final = true
	c.passed += len(c.leaf)
	if c.passed > len(c.file.data.Bytes) {
		c.err = c.file.data.Damage(0, impossibleNode)
	}
	for height := 1; height < int(c.file.Height); height++ {
		at := &c.path[height]
		b := c.read(at.offset, height)
		if b == nil {
			return
		}
		at.child += c.step
		if at.child >= 0 && at.child < b.len() {
			c.descend(c.childOf(b, height), height-1, nil)
			return
		}
	}
}

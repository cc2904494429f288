package tree

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// The methods here work on the node that the path has at some level, and go on upwards.

const (
	sparse = pagefile.PageSize / 3       // a node with less is merged or evened out
	roomy  = pagefile.PageSize * 17 / 32 // one with no more takes from a neighbour that overflows
)

func isSparse(n *node) bool { return n.used() < sparse }

// overflow gives a full node the key as its entry i.
func (t *Tree) overflow(n *node, i int, key []byte, child uint32) error {
	var buffer [MaxKeySize]byte
	key = buffer[:copy(buffer[:], key)] // it may be in the run
	if n.level == t.height {
		return t.splitRoot(n, i, key, child)
	}
	var parent, neighbour node
	at := t.path[n.level+1]
	if err := t.write(at.number, n.level+1, &parent); err != nil {
		return err
	}
	for _, entry := range [...]int{at.entry - 1, at.entry + 1} {
		if entry < 0 || entry >= parent.count {
			continue
		} else if err := t.read(parent.child(entry), n.level, &neighbour); err != nil {
			return err
		} else if neighbour.used() > roomy {
			continue
		}
		first, nodes, place, how := at.entry, [...]*node{n, &neighbour}, i, fillRight
		if entry < at.entry {
			first, nodes, place, how = entry, [...]*node{&neighbour, n}, neighbour.count+i, fillLeft
		}
		if err := t.gather(&parent, first, nodes[:]...); err != nil {
			return err
		}
		t.run.insert(place, key, child)
		if cut := t.run.cut(how); cut > 0 {
			return t.deal(&parent, first, 2, cut)
		}
	}
	if err := t.gather(&parent, at.entry, n); err != nil {
		return err
	}
	t.run.insert(i, key, child)
	return t.deal(&parent, at.entry, 1, t.run.cut(evenly))
}

// underflow rebalances a sparse node.
func (t *Tree) underflow(n *node) error {
	if n.level == t.height {
		t.lowerRoot(n)
		return nil
	}
	var parent, neighbour node
	at := t.path[n.level+1]
	if err := t.write(at.number, n.level+1, &parent); err != nil {
		return err
	} else if parent.count < 2 {
		return t.damage(at.number)
	}
	first, entry, nodes := at.entry-1, at.entry-1, [...]*node{&neighbour, n}
	if at.entry == 0 {
		first, entry, nodes = 0, 1, [...]*node{n, &neighbour}
	}
	if err := t.read(parent.child(entry), n.level, &neighbour); err != nil {
		return err
	} else if err := t.gather(&parent, first, nodes[:]...); err != nil {
		return err
	}
	cut := t.run.cut(evenly)
	if cut == 0 && n.count > 1 {
		return nil // both fit only thanks to prefixes that no other fence would leave them
	}
	return t.deal(&parent, first, 2, cut)
}

// gather makes a run of the parent's children from the first on.
func (t *Tree) gather(parent *node, first int, nodes ...*node) (err error) {
	r := &t.run
	r.reset(parent.level - 1)
	if r.lower, err = t.appendFence(r.lower, parent.level, first); err != nil {
		return err
	} else if r.upper, err = t.appendFence(r.upper, parent.level, first+len(nodes)); err != nil {
		return err
	}
	for i, n := range nodes {
		if !r.take(n) {
			return t.damage(parent.child(first + i))
		}
	}
	return nil
}

// appendFence appends the bound before an entry of the path's branch, or after its last.
func (t *Tree) appendFence(dst []byte, level, entry int) ([]byte, error) {
	var branch node
	for ; level <= t.height; level, entry = level+1, t.path[level+1].entry+1 {
		if err := t.read(t.path[level].number, level, &branch); err != nil {
			return dst, err
		} else if entry >= branch.count {
			continue
		}
		s := branch.slot(entry)
		if branch.keySize(s) > MaxKeySize {
			return dst, t.damage(t.path[level].number)
		}
		dst = slices.Grow(dst, branch.keySize(s)+8)[:branch.keySize(s)]
		branch.copyKey(dst, s)
		break
	}
	return dst, nil
}

// deal puts the run back in place of so many of the parent's children, from the first on.
func (t *Tree) deal(parent *node, first, children, cut int) (err error) {
	t.shape++
	if cut == 0 {
		return t.damage(parent.child(first))
	}
	var right uint32
	if children == 1 {
		right, err = t.allocate()
	} else {
		right = parent.child(first + 1)
		if right == parent.child(first) || !parent.remove(first+1) {
			err = t.damage(t.path[parent.level].number)
		}
	}
	if err != nil {
		return err
	} else if err := t.store(parent.child(first), 0, cut); err != nil {
		return err
	}
	if cut == t.run.len() {
		t.free(right)
	} else if err := t.store(right, cut, t.run.len()); err != nil {
		return err
	} else if fence := t.run.fence(cut); !parent.insert(first+1, fence, right) {
		return t.overflow(parent, first+1, fence, right)
	}
	if children == 2 && isSparse(parent) {
		return t.underflow(parent)
	}
	return nil
}

func (t *Tree) store(number uint32, from, to int) error {
	page, err := t.writablePage(number)
	if err == nil {
		t.run.store(page, from, to)
	}
	return err
}

// splitRoot puts a branch above the root, which can then split like any node.
func (t *Tree) splitRoot(root *node, i int, key []byte, child uint32) error {
	if t.height+1 == maxHeight {
		return t.damage(t.root)
	}
	t.run.reset(t.height + 1)
	t.run.insert(0, nil, t.root)
	if err := t.newRoot(); err != nil {
		return err
	}
	t.path[t.height] = step{t.root, 0}
	return t.overflow(root, i, key, child)
}

// newRoot stores the run, which is one entry, a level above the root.
func (t *Tree) newRoot() error {
	number, err := t.allocate()
	if err != nil {
		return err
	}
	t.root, t.height = number, t.height+1
	return t.store(number, 0, 1)
}

// lowerRoot drops a root that is an empty leaf, or a branch with one child.
func (t *Tree) lowerRoot(root *node) {
	old := t.root
	switch {
	case root.level > leafLevel && root.count == 1:
		t.root = root.child(0)
	case root.count > 0:
		return
	}
	t.shape++
	t.height--
	t.free(old)
}

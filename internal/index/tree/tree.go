// Package tree is a set of keys in the order of their bytes: a B+ tree on the pages of
// a page file.
//
// The keys of a node lie between two bounds, its fences, and the prefix that those share is
// stored once. A branch lists each child under its lower fence. Levels count up from the leaves.
//
// No leaf is empty, and every branch has two children. A node that overflows fills up a
// neighbour that has much room, and otherwise splits evenly; one that falls below a third
// merges with a neighbour or evens out with it. So keys that come in order leave full
// pages, and no order leaves empty ones.
//
// A page may hold anything. That gives an error or wrong keys, but no panic and no loop.
//
// There is one writer. Readers may call Read, Len and Bytes while it is not in Insert or
// Delete. A change takes two stages: Prepare, and ensuring Frames, do what is slow or
// can fail, beside the readers; then Insert and Delete only store into memory.
package tree

import (
	"errors"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

const (
	// MaxKeySize lets any three entries share a page.
	MaxKeySize = 1024

	maxHeight = 33 // a branch has two children, and a page's number 32 bits
)

// Tree is a set of keys.
type Tree struct {
	pages  *pagefile.Array
	spare  []uint32 // the absent pages
	root   uint32
	height int // the root's level, or zero if there is no key
	count  uint64

	shape uint64 // changes whenever a fence does; never zero
	path  [maxHeight + 1]step
	run   run
}

// step is where the writer's last descent passed a level.
type step struct {
	number uint32
	entry  int // of a branch
}

// New returns an empty tree.
func New(file *pagefile.File) *Tree { return &Tree{pages: file.NewArray(0), shape: 1} }

// Save returns what a checkpoint must hold.
func (t *Tree) Save() (state []byte, pages *pagefile.Array) {
	return envelope.AppendUint64(nil, t.count, uint64(t.height), uint64(t.root)), t.pages
}

// Load returns the tree that Save described.
func Load(state []byte, pages *pagefile.Array) (*Tree, error) {
	body := envelope.NewBody(state)
	count, height, root := body.Uint64(), body.Uint64(), body.Uint64()
	if !body.Done() || height >= maxHeight || height > 0 && root >= pages.Len() || (height == 0) != (count == 0) {
		return nil, errors.New("the state of the tree of keys is impossible")
	}
	t := &Tree{pages: pages, root: uint32(root), height: int(height), count: count, shape: 1}
	for i := range pages.Len() {
		if !pages.Present(i) {
			t.spare = append(t.spare, uint32(i))
		}
	}
	return t, nil
}

// Close gives up the pages. Nothing may be reading them.
func (t *Tree) Close() { t.pages.Close() }

// Len returns the number of keys.
func (t *Tree) Len() uint64 { return t.count }

// Bytes returns the size of the pages in use.
func (t *Tree) Bytes() int64 { return (int64(t.pages.Len()) - int64(len(t.spare))) * pagefile.PageSize }

// Hint spares a change the descent that Prepare made, unless the tree's shape has changed
// since. The zero Hint spares nothing.
type Hint struct {
	shape uint64
	leaf  uint32
}

// Prepare readies the key's leaf for a change, and starts to load its slots.
func (t *Tree) Prepare(key []byte) (Hint, error) {
	if t.height == 0 {
		return Hint{}, nil
	}
	leaf, err := t.descend(key)
	if err != nil {
		return Hint{}, err
	}
	page, err := t.writablePage(leaf)
	if err != nil {
		return Hint{}, err
	}
	prefetch(page, usualSlots)
	return Hint{t.shape, leaf}, nil
}

// usualSlots is the part of a page that holds the slots of a leaf of short keys.
const usualSlots = 1536

// prefetch starts to load the front of a page, so that the misses of a search are one wait.
func prefetch(page pagefile.Page, size int) {
	const stride = 3 * 64
	var ahead machine.Prefetcher
	for offset := 0; offset < size; offset += stride {
		ahead.Add(&page[offset])
	}
	ahead.Flush()
}

// Frames bounds the pages that so many prepared changes, of keys with so many bytes in all,
// will write for the first time.
func (t *Tree) Frames(changes, keyBytes uint64) uint64 {
	const perLevel = 3 // the node, a neighbour and a new one
	height := uint64(t.height + 1)
	added := 8 * (keyBytes + changes*slotSize) / pagefile.PageSize
	return min(perLevel*height*changes, 2*t.pages.Len()+perLevel*height+added)
}

// Insert adds a key of at most MaxKeySize, unless it is there. Like Delete, it fails only
// on damaged pages, and the tree must then be rebuilt.
func (t *Tree) Insert(h Hint, key []byte) error {
	if t.height == 0 {
		t.run.reset(leafLevel)
		t.run.insert(0, key, 0)
		t.count++
		return t.newRoot()
	}
	var leaf node
	if err := t.writeLeaf(h, key, &leaf); err != nil {
		return err
	}
	i, found := leaf.search(key)
	if found {
		return nil
	}
	t.count++
	if leaf.insert(i, key, 0) {
		return nil
	}
	if _, err := t.descend(key); err != nil {
		return err
	}
	return t.overflow(&leaf, i, key, 0)
}

// Delete removes a key, if it is there.
func (t *Tree) Delete(h Hint, key []byte) error {
	if t.height == 0 {
		return nil
	}
	var leaf node
	if err := t.writeLeaf(h, key, &leaf); err != nil {
		return err
	}
	i, found := leaf.search(key)
	if !found {
		return nil
	} else if !leaf.remove(i) {
		return t.damage(t.path[leafLevel].number)
	}
	t.count--
	if !isSparse(&leaf) {
		return nil
	}
	if _, err := t.descend(key); err != nil {
		return err
	}
	return t.underflow(&leaf)
}

func (t *Tree) writeLeaf(h Hint, key []byte, leaf *node) (err error) {
	if h.shape != t.shape {
		if h.leaf, err = t.descend(key); err != nil {
			return err
		}
	}
	t.path[leafLevel].number = h.leaf
	return t.write(h.leaf, leafLevel, leaf)
}

// descend fills the path, and returns the key's leaf without reading it.
func (t *Tree) descend(key []byte) (uint32, error) {
	var branch node
	number := t.root
	for level := t.height; level > leafLevel; level-- {
		if err := t.read(number, level, &branch); err != nil {
			return 0, err
		}
		entry := branch.childFor(key)
		t.path[level] = step{number, entry}
		number = branch.child(entry)
	}
	t.path[leafLevel].number = number
	return number, nil
}

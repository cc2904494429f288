package tree

import (
	"slices"
	"sort"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// run is entries outside their pages, with whole keys.
type run struct {
	level    int
	list     keyspan.List
	children []uint32
	// The fences. An open one is empty, since it shares no prefix either.
	lower, upper []byte
}

func (r *run) reset(level int) {
	r.list.Reset()
	r.level, r.children, r.lower, r.upper = level, r.children[:0], r.lower[:0], r.upper[:0]
}

func (r *run) len() int { return len(r.children) }

// take appends the entries of a node, and reports whether they are possible.
func (r *run) take(n *node) bool {
	prefetch(n.page, pagefile.PageSize) // the cells are in no order
	for i := range n.count {
		s, child := n.slot(i), uint32(0)
		if n.keySize(s) > MaxKeySize {
			return false
		} else if n.level != leafLevel {
			child = n.child(i)
		}
		n.copyKey(r.list.Add(n.keySize(s)), s)
		r.children = append(r.children, child)
	}
	return true
}

func (r *run) insert(i int, key []byte, child uint32) {
	own := r.list.Add(len(key))
	copy(own, key)
	copy(r.list.Keys[i+1:], r.list.Keys[i:])
	r.list.Keys[i], r.children = own, slices.Insert(r.children, i, child)
}

func commonPrefix(a, b []byte) []byte {
	const stride = 32 // so that keys chosen to share much cost a split little more than others
	n, most := 0, min(len(a), len(b))
	for n+stride <= most && [stride]byte(a[n:]) == [stride]byte(b[n:]) {
		n += stride
	}
	for n < most && a[n] == b[n] {
		n++
	}
	return a[:n]
}

// fence returns the bound before entry i. Between two keys of a leaf it is the shortest.
func (r *run) fence(i int) []byte {
	switch keys := r.list.Keys; {
	case i == 0:
		return r.lower
	case i == r.len():
		return r.upper
	case r.level == leafLevel:
		return keys[i][:min(len(commonPrefix(keys[i-1], keys[i]))+1, len(keys[i]))]
	default:
		return keys[i]
	}
}

func (r *run) prefix(from, to int) []byte { return commonPrefix(r.fence(from), r.fence(to)) }

// size returns the bytes of a node with the entries in [from, to).
func (r *run) size(from, to int) int {
	prefix := len(r.prefix(from, to))
	size := headerSize + prefix + (to-from)*(slotSize+linkSize(r.level))
	for _, key := range r.list.Keys[from:to] {
		size += tailSize(len(key) - prefix)
	}
	return size
}

// store makes a page that node. It must fit.
func (r *run) store(page pagefile.Page, from, to int) {
	var n node
	prefix := r.prefix(from, to)
	n.format(page, r.level, prefix)
	for i, key := range r.list.Keys[from:to] {
		n.fill(i, key[min(len(prefix), len(key)):], r.children[from+i])
	}
	n.storeHeader()
}

// lean says how a run is to be shared by two nodes.
type lean uint8

const (
	evenly lean = iota
	fillLeft
	fillRight

	filled = pagefile.PageSize * 15 / 16
)

// cut returns how many entries go to the left node: all, if they fit. It returns zero if
// two nodes cannot hold them in that way.
func (r *run) cut(how lean) int {
	n, fewest := r.len(), min(r.level, 2)
	if r.size(0, n) <= pagefile.PageSize {
		return n
	}
	first := fewest + sort.Search(n-2*fewest, func(i int) bool {
		switch i += fewest; how {
		case fillLeft:
			return r.size(0, i) >= filled
		case fillRight:
			return r.size(i, n) <= filled
		}
		return r.size(0, i) >= r.size(i, n)
	})
	for _, i := range [...]int{first, first - 1} {
		if i >= fewest && i <= n-fewest && max(r.size(0, i), r.size(i, n)) <= pagefile.PageSize {
			return i
		}
	}
	return 0
}

package tree

import (
	"bytes"
	"encoding/binary"

	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// A page holds one node, with no hole in its cells:
//
//	level u16 | count u16 | cell bytes u16 | prefix size u16 | prefix | slots → … ← cells
//
// A slot is a u64, and has what a search needs unless two heads tie:
//
//	head, 40 bits | size of the key after the prefix, 12 | distance of the cell from the page's end, 12
//
// The head is the five bytes after the prefix, as a number, padded with zeros. The cell is
// the rest of the key, after the child's number, a u32, in a branch.
const (
	headerSize = 8
	slotSize   = 8
	headSize   = 5
	childSize  = 4

	fieldBits = 12
	fieldMask = 1<<fieldBits - 1
	headShift = 2 * fieldBits

	leafLevel = 1 // so that a page of zeros is no node
)

type slot uint64

func (s slot) head() uint64  { return uint64(s >> headShift) }
func (s slot) size() int     { return int(s >> fieldBits & fieldMask) }
func (s slot) distance() int { return int(s & fieldMask) }

// split returns the head and the tail of what follows a key's prefix.
func split(suffix []byte) (head uint64, tail []byte) {
	if len(suffix) >= headSize {
		return uint64(binary.BigEndian.Uint32(suffix))<<8 | uint64(suffix[4]), suffix[headSize:]
	}
	for i, b := range suffix {
		head |= uint64(b) << (8 * (headSize - 1 - i))
	}
	return head, nil
}

func tailSize(suffixSize int) int { return max(suffixSize-headSize, 0) }

// linkSize returns the bytes that a cell takes for a child.
func linkSize(level int) int {
	if level == leafLevel {
		return 0
	}
	return childSize
}

// node is a page whose header is possible. Whatever its slots hold, no method reaches
// outside the page.
type node struct {
	page         pagefile.Page
	level, count int
	slots        int // where they start
	cellBytes    int
}

func (n *node) parse(page pagefile.Page, level int) bool {
	header := binary.LittleEndian.Uint64(page)
	n.page, n.level, n.count = page, int(uint16(header)), int(uint16(header>>16))
	n.cellBytes, n.slots = int(uint16(header>>32)), headerSize+int(header>>48)
	return n.level == level && n.used() <= pagefile.PageSize
}

// format makes the page an empty node.
func (n *node) format(page pagefile.Page, level int, prefix []byte) {
	clear(page)
	*n = node{page: page, level: level, slots: headerSize + copy(page[headerSize:], prefix)}
	n.storeHeader()
}

func (n *node) storeHeader() {
	binary.LittleEndian.PutUint64(n.page, uint64(n.level)|uint64(n.count)<<16|uint64(n.cellBytes)<<32|uint64(n.slots-headerSize)<<48)
}

func (n *node) used() int      { return n.slots + n.count*slotSize + n.cellBytes }
func (n *node) prefix() []byte { return n.page[headerSize:n.slots] }

func (n *node) slot(i int) slot { return slot(binary.LittleEndian.Uint64(n.page[n.slots+i*slotSize:])) }

func (n *node) setSlot(i int, s slot) {
	binary.LittleEndian.PutUint64(n.page[n.slots+i*slotSize:], uint64(s))
}

func (n *node) tail(s slot) []byte {
	rest := n.page[min(pagefile.PageSize-s.distance()+linkSize(n.level), pagefile.PageSize):]
	return rest[:min(tailSize(s.size()), len(rest))]
}

func (n *node) child(i int) uint32 {
	return binary.LittleEndian.Uint32(n.page[pagefile.PageSize-max(n.slot(i).distance(), childSize):])
}

func (n *node) keySize(s slot) int { return n.slots - headerSize + s.size() }

// copyKey fills dst, which has the key's size and eight bytes more of capacity.
func (n *node) copyKey(dst []byte, s slot) {
	suffix := dst[copy(dst, n.prefix()):]
	binary.BigEndian.PutUint64(suffix[:8], uint64(s))
	if len(suffix) > headSize {
		copy(suffix[headSize:], n.tail(s))
	}
}

// search returns the number of keys that are less than the key, and whether it is next.
func (n *node) search(key []byte) (i int, found bool) {
	prefix := n.prefix()
	if !bytes.HasPrefix(key, prefix) {
		if bytes.Compare(key, prefix) < 0 {
			return 0, false
		}
		return n.count, false
	}
	size := len(key) - len(prefix)
	head, tail := split(key[len(prefix):])
	i = n.headsBelow(head)
	if i == n.count || n.slot(i).head() != head {
		return i, false
	}
	for end := n.headsBelow(head + 1); i < end; {
		middle := (i + end) / 2
		s := n.slot(middle)
		order := bytes.Compare(n.tail(s), tail)
		if order == 0 {
			order = s.size() - size // zeros of the key, or of the padding
		}
		switch {
		case order == 0:
			return middle, true
		case order < 0:
			i = middle + 1
		default:
			end = middle
		}
	}
	return i, false
}

// headsBelow has no branch for a random key to mispredict.
func (n *node) headsBelow(head uint64) int {
	slots, i := n.page[n.slots:], 0
	for left := n.count; left > 0; left /= 2 {
		probed := slot(binary.LittleEndian.Uint64(slots[(i+left/2)*slotSize:]))
		i += (left - left/2) & int(int64(probed.head()-head)>>63)
	}
	return i
}

// childFor returns the entry of a branch under which the key belongs.
func (n *node) childFor(key []byte) int {
	i, found := n.search(key)
	if found {
		return i
	}
	return max(i-1, 0)
}

// insert makes a key that has the node's prefix its entry i, if there is room.
func (n *node) insert(i int, key []byte, child uint32) bool {
	suffix := key[min(n.slots-headerSize, len(key)):]
	if n.used()+slotSize+linkSize(n.level)+tailSize(len(suffix)) > pagefile.PageSize {
		return false
	}
	slots := n.page[n.slots:][i*slotSize : (n.count+1)*slotSize]
	copy(slots[slotSize:], slots)
	n.fill(i, suffix, child)
	n.storeHeader()
	return true
}

// fill adds a cell and sets the vacant slot i. It leaves the header to the caller.
func (n *node) fill(i int, suffix []byte, child uint32) {
	head, tail := split(suffix)
	s := slot(head)<<headShift | slot(len(suffix))<<fieldBits
	if link := linkSize(n.level); link+len(tail) > 0 {
		n.cellBytes += link + len(tail)
		cell := n.page[pagefile.PageSize-n.cellBytes:]
		copy(cell[link:], tail)
		if link > 0 {
			binary.LittleEndian.PutUint32(cell, child)
		}
		s |= slot(n.cellBytes)
	}
	n.setSlot(i, s)
	n.count++
}

// remove takes out entry i, and reports whether its slot was possible.
func (n *node) remove(i int) bool {
	gone := n.slot(i)
	size := linkSize(n.level) + tailSize(gone.size())
	if size > gone.distance() || gone.distance() > n.cellBytes {
		return false
	}
	slots := n.page[n.slots:][i*slotSize : n.count*slotSize]
	clear(slots[copy(slots, slots[slotSize:]):])
	n.count--
	if size > 0 {
		cells := n.page[pagefile.PageSize-n.cellBytes : pagefile.PageSize-gone.distance()+size]
		copy(cells[size:], cells)
		clear(cells[:size])
		n.cellBytes -= size
		for j := range n.count {
			s := n.slot(j)
			n.setSlot(j, s-slot(size&((gone.distance()-s.distance())>>31))) // if its cell has moved
		}
	}
	n.storeHeader()
	return true
}

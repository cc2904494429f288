package tree

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

const impossibleNode = "a page of the tree of keys is impossible"

var blankPage = make(pagefile.Page, pagefile.PageSize)

func (t *Tree) damage(number uint32) error {
	if !t.has(number) {
		return fault.InIndex("", 0, "the tree of keys refers to a page that it does not have")
	}
	return t.pages.Damage(uint64(number), impossibleNode)
}

func (t *Tree) has(number uint32) bool {
	return uint64(number) < t.pages.Len() && t.pages.Present(uint64(number))
}

func (t *Tree) page(number uint32) (pagefile.Page, error) {
	if !t.has(number) {
		return nil, t.damage(number)
	}
	return t.pages.Read(uint64(number))
}

func (t *Tree) writablePage(number uint32) (pagefile.Page, error) {
	if !t.has(number) {
		return nil, t.damage(number)
	}
	return t.pages.Write(uint64(number), nil)
}

// read fills n with a node that has an entry.
func (t *Tree) read(number uint32, level int, n *node) error {
	page, err := t.page(number)
	if err == nil && (!n.parse(page, level) || n.count == 0) {
		return t.damage(number)
	}
	return err
}

// write is read for changing.
func (t *Tree) write(number uint32, level int, n *node) error {
	page, err := t.writablePage(number)
	if err == nil && (!n.parse(page, level) || n.count == 0) {
		return t.damage(number)
	}
	return err
}

// allocate returns the number of a new page.
func (t *Tree) allocate() (uint32, error) {
	if len(t.spare) == 0 {
		t.spare = append(t.spare, uint32(t.pages.Len()))
		t.pages.Extend()
	}
	number := t.spare[len(t.spare)-1]
	_, err := t.pages.Write(uint64(number), blankPage)
	if err == nil {
		t.spare = t.spare[:len(t.spare)-1]
	}
	return number, err
}

func (t *Tree) free(number uint32) {
	t.pages.Drop(uint64(number))
	t.spare = append(t.spare, number)
}

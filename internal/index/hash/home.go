package hash

import (
	"math/bits"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// Home is a key's code and bucket. It is valid until the next Step.
type Home struct {
	table  *table
	bucket uint64
	code   uint64
}

// Address returns the slot that a search will read first, for prefetching, or nil.
func (h Home) Address() *byte {
	return h.table.primary.Address(h.bucket, int(firstProbe(h.code))*slotSize)
}

// CodeNamesKey reports whether two keys share a code only by a chance too small to matter.
func (h Home) CodeNamesKey() bool { return h.table.hasher.Function() == hashing.Universal }

// Prefetch starts to load what a search will read, so that a long one waits for memory once.
func (h Home) Prefetch() { machine.Prefetch(h.Address()) }

// WillNeed asks the system to read the bucket's first page, and does not wait for it.
func (h Home) WillNeed() { h.table.primary.WillNeed(h.bucket) }

// AppendCandidates appends the locations of the keys that have this code: all of
// them, or only the first. Which one is the key's, if any, only the records tell.
func (h Home) AppendCandidates(dst []uint64, onlyFirst bool) ([]uint64, error) {
	c, first, passed := h.table.chain(h.bucket), len(dst), 0
search:
	for {
		page, err := c.read()
		if page == nil {
			return dst, err
		}
		for i, end := firstProbe(h.code), passed+SlotsPerPage; passed < end; i += slotsPerLine {
			l := lineAt(page, i)
			if l.hasCode(h.code) {
				for matches := l.matches(h.code); matches != 0; matches &= matches - 1 {
					slot := bits.TrailingZeros8(matches)
					location := l.location(slot)
					if location == 0 {
						return dst, c.damage(zeroedPage)
					} else if location == none {
						break
					}
					dst = append(dst, location)
					if onlyFirst {
						passed += slot
						break search
					}
				}
			}
			if last := l.location(slotsPerLine - 1); last == 0 {
				return dst, c.damage(zeroedPage)
			} else if last != none {
				passed += slotsPerLine
				continue
			}
			used := l.used()
			passed += int(used)
			if isFull(i, used) {
				continue
			} else if c.depth == 0 {
				break search
			}
			break
		}
		if more, err := c.advance(page); err != nil {
			return dst, err
		} else if !more {
			break
		}
	}
	if passed > patience {
		h.table.guard.noteSearch(h, passed)
	}
	if len(dst)-first > 1 {
		h.table.guard.noteSharedCode(h, len(dst)-first)
	}
	return dst, nil
}

// prepare makes the bucket's pages writable, and returns the first and how many follow.
func (h Home) prepare() (primary pagefile.Page, overflowPages uint64, err error) {
	c := h.table.chain(h.bucket)
	if primary, err = c.write(); h.table.overflow.Len() == 0 {
		return primary, 0, err // spares the cache miss of reading the link
	}
	for page := primary; page != nil; {
		page, err = c.writeNext(page)
	}
	return primary, c.depth, err
}

// insert reports whether the primary page was full.
func (h Home) insert(location uint64) (overflowed bool, err error) {
	c, s := h.table.chain(h.bucket), Slot{h.code, location}
	primary, err := c.write()
	if err != nil || add(primary, s) {
		return false, err
	}
	if overflow, err := c.writeNext(primary); err != nil || overflow != nil && add(overflow, s) {
		return true, err
	}
	page, number, err := h.table.newOverflow()
	if err != nil {
		return true, err
	}
	add(page, s)
	setLink(page, link(primary))
	setLink(primary, number+1)
	return true, nil
}

// writeNext advances and returns that page for writing, or nil at the chain's end.
func (c *chain) writeNext(current pagefile.Page) (pagefile.Page, error) {
	if more, err := c.advance(current); !more {
		return nil, err
	}
	return c.write()
}

// find leaves c at the page whose slot i holds the location.
func (h Home) find(c *chain, location uint64) (page pagefile.Page, i uint8, err error) {
	for more := true; more; {
		if page, err = c.read(); page == nil {
			break
		}
		if i, found := search(page, h.code, location); found {
			return page, i, nil
		}
		more, err = c.advance(page)
	}
	if err == nil {
		err = c.damage("a slot has gone missing")
	}
	return nil, 0, err
}

func (h Home) replace(old, location uint64) error {
	c := h.table.chain(h.bucket)
	_, i, err := h.find(&c, old)
	if err != nil {
		return err
	}
	page, err := c.write()
	if err == nil {
		setSlot(page, i, Slot{h.code, location})
	}
	return err
}

// delete fills the hole from the first overflow page, to keep the others full.
func (h Home) delete(location uint64) error {
	c, head := h.table.chain(h.bucket), h.table.chain(h.bucket)
	_, i, err := h.find(&c, location)
	if err != nil {
		return err
	}
	page, err := c.write()
	if err != nil {
		return err
	}
	remove(page, i)

	primary, err := head.write()
	if err != nil {
		return err
	}
	donor, err := head.writeNext(primary)
	if donor == nil {
		return err
	}
	if i, found := anySlot(donor); found && head != c {
		add(page, slotAt(donor, i))
		remove(donor, i)
	}
	if _, found := anySlot(donor); !found {
		setLink(primary, link(donor))
		head.drop()
	}
	return nil
}

package hash

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// A page is SlotsPerPage slots of a code and a location, then a link to an
// overflow page. An empty slot and an absent link are all ones rather than zeros,
// so that a page zeroed under the mapping cannot pass for an empty one.
const (
	SlotsPerPage = 255

	slotSize     = 16
	slotsPerLine = 4 // of the processor's cache
	lineSize     = slotsPerLine * slotSize
	linkOffset   = SlotsPerPage * slotSize

	none = math.MaxUint64
)

var blankPage = bytes.Repeat([]byte{0xFF}, pagefile.PageSize)

// Slot ties the code of a key to the location of its record.
type Slot struct{ Code, Location uint64 }

func slotAt(page pagefile.Page, i uint8) Slot {
	slot := page[int(i)*slotSize:][:slotSize]
	return Slot{binary.LittleEndian.Uint64(slot), binary.LittleEndian.Uint64(slot[8:])}
}

func setSlot(page pagefile.Page, i uint8, s Slot) {
	slot := page[int(i)*slotSize:][:slotSize]
	binary.LittleEndian.PutUint64(slot, s.Code)
	binary.LittleEndian.PutUint64(slot[8:], s.Location)
}

// link is none, or one more than the number of an overflow page.
func link(page pagefile.Page) uint64 { return binary.LittleEndian.Uint64(page[linkOffset:]) }

func setLink(page pagefile.Page, to uint64) { binary.LittleEndian.PutUint64(page[linkOffset:], to) }

// touch stores what is there into a byte that nobody reads. The first store into a mapped
// page after the system has written it back may wait for the disk, and readers must not.
func touch(page pagefile.Page) { page[pagefile.PageSize-1] = 0xFF }

// firstProbe returns the slot where linear probing for a code begins: the start of
// a cache line, so that most searches read only one. It mixes the code, which
// under a textbook function may be a small number; the bucket is chosen without it.
func firstProbe(code uint64) uint8 { return uint8(code*0x9E3779B97F4A7C15>>58) * slotsPerLine }

func nextProbe(i uint8) uint8 {
	if i == SlotsPerPage-1 {
		return 0
	}
	return i + 1
}

// search probes for the slot with the code and the location.
func search(page pagefile.Page, code, location uint64) (i uint8, found bool) {
	i = firstProbe(code)
	for range SlotsPerPage {
		if at := slotAt(page, i).Location; at == location || at == none {
			return i, at == location
		}
		i = nextProbe(i)
	}
	return 0, false
}

// add reports false if the page is full.
func add(page pagefile.Page, s Slot) bool {
	first := firstProbe(s.Code)
	for range pagefile.PageSize / lineSize {
		if used := lineAt(page, first).used(); !isFull(first, used) {
			setSlot(page, first+used, s)
			return true
		}
		first += slotsPerLine // wraps round at the page's end
	}
	return false
}

// remove empties a slot, and moves back those that probed past it.
func remove(page pagefile.Page, hole uint8) {
	distance := func(from, to uint8) int { return (int(to) - int(from) + SlotsPerPage) % SlotsPerPage }
	setSlot(page, hole, Slot{none, none})
	for i := nextProbe(hole); slotAt(page, i).Location != none; i = nextProbe(i) {
		if s := slotAt(page, i); distance(firstProbe(s.Code), i) >= distance(hole, i) {
			setSlot(page, hole, s)
			setSlot(page, i, Slot{none, none})
			hole = i
		}
	}
}

// appendUsed appends the slots in use, with no branch on which those are. It reports
// false if one has been zeroed.
func appendUsed(dst []Slot, page pagefile.Page) (_ []Slot, sound bool) {
	dst = slices.Grow(dst, SlotsPerPage+1)
	// Arrays and a byte for the count spare the bounds checks.
	from, to, n := (*[pagefile.PageSize]byte)(page), (*[SlotsPerPage + 1]Slot)(dst[len(dst):cap(dst)]), uint8(0)
	for at := 0; at < linkOffset; at += slotSize {
		location := from[at+8 : at+slotSize]
		if to[n] = (Slot{binary.LittleEndian.Uint64(from[at : at+8]), binary.LittleEndian.Uint64(location)}); to[n].Location == 0 {
			return dst, false
		}
		n += count(to[n].Location != none)
	}
	return dst[:len(dst)+int(n)], true
}

// anySlot returns a slot that is in use, if there is one.
func anySlot(page pagefile.Page) (i uint8, found bool) {
	for i := range uint8(SlotsPerPage) {
		if slotAt(page, i).Location != none {
			return i, true
		}
	}
	return 0, false
}

// DecodePage returns the slots in use by their numbers, and the overflow page that
// follows, if one does. It trusts nothing and checks nothing.
func DecodePage(page pagefile.Page) (slots map[int]Slot, overflow uint64, overflows bool) {
	slots = map[int]Slot{}
	for i := range uint8(SlotsPerPage) {
		if s := slotAt(page, i); s.Location != none {
			slots[int(i)] = s
		}
	}
	return slots, link(page) - 1, link(page) != none
}

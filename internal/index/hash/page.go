package hash

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// page is SlotsPerPage slots of a code and a location, then a u32 link to an overflow page, a u32
// checksum and eight bytes of ones. An empty slot and an absent link are all ones rather than
// zeros, so that a page zeroed under the mapping cannot pass for an empty one.
//
// It is not a pointer to an array, because Go checks one of those for nil by loading its first
// byte, which is a cache miss.
type page []byte

// The size of a page, in bytes and in slots.
const (
	PageSize     = 4096
	SlotsPerPage = 255

	slotSize     = 16
	slotsPerLine = 4 // of the processor's cache
	lineSize     = slotsPerLine * slotSize
	linkOffset   = SlotsPerPage * slotSize
	checkOffset  = linkOffset + 4

	none = math.MaxUint64

	goldenRatio = 0x9E3779B97F4A7C15 // a product with it has well mixed high bits
)

// Slot ties the code of a key to the location of its record.
type Slot struct{ Code, Location uint64 }

func slotAt(p page, i uint8) Slot {
	slot := p[int(i)*slotSize:][:slotSize]
	return Slot{binary.LittleEndian.Uint64(slot), binary.LittleEndian.Uint64(slot[8:])}
}

func setSlot(p page, i uint8, s Slot) {
	slot := p[int(i)*slotSize:][:slotSize]
	binary.LittleEndian.PutUint64(slot, s.Code)
	binary.LittleEndian.PutUint64(slot[8:], s.Location)
}

// firstProbe returns the slot where linear probing for a code begins: the start of
// a cache line, so that most searches read only one. It mixes the code, which
// under a textbook function may be a small number; the bucket is chosen without it.
func firstProbe(code uint64) uint8 { return uint8(code*goldenRatio>>58) * slotsPerLine }

// place reports false if the page is full.
func place(p page, s Slot) bool {
	first := firstProbe(s.Code)
	for range PageSize / lineSize {
		if used := lineAt(p, first).used(); !isFull(first, used) {
			setSlot(p, first+used, s)
			return true
		}
		first += slotsPerLine // wraps round at the page's end
	}
	return false
}

// find returns the first slot with a code.
func find(p page, code uint64) (slot uint8, found bool) {
	first := firstProbe(code)
	for range PageSize / lineSize {
		l := lineAt(p, first)
		used := l.used()
		if matches := l.matches(code) & (1<<used - 1); matches != 0 {
			return first + uint8(bits.TrailingZeros8(matches)), true
		} else if !isFull(first, used) {
			break
		}
		first += slotsPerLine
	}
	return 0, false
}

// AppendSlots appends the slots of a page that are in use, with no branch on which those are. It reports
// false if one has been zeroed.
func AppendSlots(dst []Slot, p []byte) (_ []Slot, sound bool) {
	dst = slices.Grow(dst, SlotsPerPage+1)
	// Arrays and a byte for the count spare the bounds checks.
	from, to, n := (*[PageSize]byte)(p), (*[SlotsPerPage + 1]Slot)(dst[len(dst):cap(dst)]), uint8(0)
	for at := 0; at < linkOffset; at += slotSize {
		location := from[at+8 : at+slotSize]
		if to[n] = (Slot{binary.LittleEndian.Uint64(from[at : at+8]), binary.LittleEndian.Uint64(location)}); to[n].Location == 0 {
			return dst, false
		}
		n += count(to[n].Location != none)
	}
	return dst[:len(dst)+int(n)], true
}

// link returns the number of the overflow page that follows, if one does.
func (p page) link() (overflow uint64, linked bool) {
	link := binary.LittleEndian.Uint32(p[linkOffset:])
	return uint64(link), link != math.MaxUint32
}

func (p page) setLink(overflow uint64) {
	binary.LittleEndian.PutUint32(p[linkOffset:], uint32(overflow))
}

// checksum covers the page's number and its table's seed too, so that it fits nowhere else.
func (p page) checksum(seed uint32, number uint64) uint32 {
	return machine.CRC(seed+uint32(number), p[:checkOffset])
}

func (p page) seal(seed uint32, number uint64) {
	binary.LittleEndian.PutUint32(p[checkOffset:], p.checksum(seed, number))
}

func (p page) isIntact(seed uint32, number uint64) bool {
	return binary.LittleEndian.Uint32(p[checkOffset:]) == p.checksum(seed, number) && binary.LittleEndian.Uint64(p[checkOffset+4:]) == none
}

var blankPage = page(bytes.Repeat([]byte{0xFF}, PageSize))

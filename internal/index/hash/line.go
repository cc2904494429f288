package hash

import (
	"encoding/binary"
)

// line is the slots that share a line of the processor's cache. Its methods take all four
// at once, with no branch to mispredict. Probes enter a line at its front, so its used slots
// come first. The link at the end of a page looks like an empty slot.
type line [lineSize]byte

// lineAt returns the line that starts at slot first.
func lineAt(p page, first uint8) *line { return (*line)(p[int(first)*slotSize:]) }

func (l *line) word(offset int) uint64 { return binary.LittleEndian.Uint64(l[offset:]) }

func (l *line) location(slot int) uint64 { return l.word(slot%slotsPerLine*slotSize + 8) }

// hasCode is whether matches would find any, in half the time.
func (l *line) hasCode(code uint64) bool {
	return min(l.word(0)^code, l.word(16)^code, l.word(32)^code, l.word(48)^code) == 0
}

// matches has a bit for each slot with the code, in use or not.
func (l *line) matches(code uint64) uint8 {
	return count(binary.LittleEndian.Uint64(l[:]) == code) | count(binary.LittleEndian.Uint64(l[16:]) == code)<<1 |
		count(binary.LittleEndian.Uint64(l[32:]) == code)<<2 | count(binary.LittleEndian.Uint64(l[48:]) == code)<<3
}

func (l *line) used() uint8 {
	return count(l.word(8) != none) + count(l.word(24) != none) + count(l.word(40) != none) + count(l.word(56) != none)
}

// isFull reports whether so many slots fill the line that starts at slot first.
func isFull(first, used uint8) bool { return used == slotsPerLine || first+used == SlotsPerPage }

func count(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}

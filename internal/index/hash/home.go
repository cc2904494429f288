package hash

import (
	"slices"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/machine"
)

// Home is a key's code and page. It is valid until a merge or a rehash ends.
type Home struct {
	index *Index
	page  uint64
	code  uint64

	// The writer sets WasVacant if its search found no candidate. Until a merge begins, Change then
	// need not search the pages again, which was a sixth of a batch of new keys.
	WasVacant bool
}

// CodeNamesKey reports whether two keys share a code only by a chance too small to matter.
func (h Home) CodeNamesKey() bool { return h.index.table.hasher.Function() == hashing.Universal }

// Prefetch starts to load what a search will read, so that it waits for memory once.
func (h Home) Prefetch() {
	x := h.index
	if x.HasChanges() {
		machine.Prefetch(x.active.address(h.code), x.table.address(h.page, h.code), x.frozen.address(h.code))
	} else {
		machine.Prefetch(x.table.address(h.page, h.code))
	}
}

// WillNeed asks the system to read the bucket's first page, and does not wait for it.
func (h Home) WillNeed() {
	if file := h.index.table.file; file != nil {
		file.WillNeed(int(h.page)*PageSize, PageSize)
	}
}

// AppendCandidates appends the locations of the keys that have this code: all of
// them, or only the first. Which one is the key's, if any, only the records tell.
func (h Home) AppendCandidates(dst []uint64, onlyFirst bool) (_ []uint64, err error) {
	x, first := h.index, len(dst)
	if x.void != nil {
		dst, err = h.appendAll(dst)
	} else {
		dst, err = h.search(dst, onlyFirst)
	}
	if found := len(dst) - first; found > 1 {
		x.guard.noteSharedCode(x.table.hasher, found)
		if onlyFirst {
			dst = dst[:first+1]
		}
	}
	return dst, err
}

// HasVoidSlot reports whether the code has a slot that searches pass over.
func (h Home) HasVoidSlot() bool {
	if h.index.void == nil {
		return false
	}
	var few [4]uint64
	slots, _ := h.search(few[:0], false) // damage is for the caller's own search to report
	return slices.ContainsFunc(slots, h.index.void.has)
}

// appendAll appends the candidates that are not void.
func (h Home) appendAll(dst []uint64) ([]uint64, error) {
	first := len(dst)
	dst, err := h.search(dst, false)
	if void := h.index.void; void != nil {
		dst = dst[:first+len(slices.DeleteFunc(dst[first:], void.has))]
	}
	return dst, err
}

func (h Home) search(dst []uint64, onlyFirst bool) (_ []uint64, err error) {
	x, found := h.index, false
	if x.active.made != 0 {
		if dst, found = x.active.appendLocations(dst, h.code, onlyFirst); found {
			return dst, nil
		}
	}
	if x.frozen != nil {
		if dst, found = x.frozen.appendLocations(dst, h.code, onlyFirst); found {
			return dst, nil
		}
	}
	dst, passed, err := x.table.search(dst, h.page, h.code, onlyFirst)
	if passed > patience {
		x.guard.noteSearch(x.table, h.page, passed)
	}
	return dst, err
}

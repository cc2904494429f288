package pagefile

import (
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/scatterkv/scatter/internal/base/fault"
)

// PageSize is the size of a page, on every platform.
const PageSize = 4096

// Page is the PageSize bytes of a page. It is not a pointer to an array, because Go
// checks one of those for nil by loading its first byte, which is a cache miss.
type Page []byte

// entry is the number of a place or frame, above a state. Zero is an absent page.
type entry uint64

const (
	unverified entry = 1 + iota // in a place
	verified                    // in a place
	frozen                      // in a frame that a running checkpoint reads
	writable                    // in a frame

	stateBits = 3
)

func newEntry(number uint64, state entry) entry { return entry(number)<<stateBits | state }

func (e entry) state() entry   { return e & (1<<stateBits - 1) }
func (e entry) number() uint64 { return uint64(e >> stateBits) }
func (e entry) inFrame() bool  { return e.state() >= frozen }

// Array is a sequence of pages, each present or absent.
type Array struct {
	file    *File
	entries []uint64 // each an entry, read and written atomically
	sums    []uint64 // valid for the pages that are in places
}

// NewArray returns an array of absent pages. It is stored by the checkpoints that
// are told of it.
func (f *File) NewArray(length uint64) *Array {
	return &Array{file: f, entries: make([]uint64, length), sums: make([]uint64, length)}
}

// Len returns the number of pages, absent ones included.
func (a *Array) Len() uint64 { return uint64(len(a.entries)) }

// Extend adds an absent page at the end. Readers must be excluded.
func (a *Array) Extend() { a.entries, a.sums = append(a.entries, 0), append(a.sums, 0) }

func (a *Array) entry(i uint64) entry       { return entry(atomic.LoadUint64(&a.entries[i])) }
func (a *Array) setEntry(i uint64, e entry) { atomic.StoreUint64(&a.entries[i], uint64(e)) }

// Present reports whether page i exists.
func (a *Array) Present(i uint64) bool { return a.entry(i) != 0 }

func (f *File) page(e entry) Page {
	if e.inFrame() {
		return f.frames.space.Page(e.number())
	}
	return f.places.Page(e.number())
}

// Read returns page i, or nil if it is absent. The caller must not change it.
func (a *Array) Read(i uint64) (Page, error) {
	e := a.entry(i)
	if e == 0 {
		return nil, nil
	}
	page := a.file.page(e)
	if e.state() == unverified {
		if xxhash.Sum64(page) != a.sums[i] {
			return nil, a.Damage(i, "a page of the index has a wrong checksum")
		}
		atomic.CompareAndSwapUint64(&a.entries[i], uint64(e), uint64(newEntry(e.number(), verified)))
	}
	return page, nil
}

// Address returns where a byte of page i is, for prefetching, or nil.
func (a *Array) Address(i uint64, offset int) *byte {
	if e := a.entry(i); e != 0 {
		return &a.file.page(e)[offset]
	}
	return nil
}

// Write returns page i for changing, which readers must then be excluded from. An
// absent page begins as a copy of blank. The result is valid until Freeze, and
// until then a second Write of the page cannot fail.
func (a *Array) Write(i uint64, blank Page) (Page, error) {
	if e := a.entry(i); e.state() == writable {
		return a.file.frames.space.Page(e.number()), nil
	}
	source, err := a.Read(i)
	if err != nil {
		return nil, err
	} else if source == nil {
		source = blank
	}
	n, err := a.file.frames.take()
	if err != nil {
		return nil, err
	}
	page := a.file.frames.space.Page(n)
	copy(page, source)
	a.setEntry(i, newEntry(n, writable))
	return page, nil
}

// Drop makes page i absent. Readers must be excluded.
func (a *Array) Drop(i uint64) {
	if e := entry(atomic.SwapUint64(&a.entries[i], 0)); e.state() == writable {
		a.file.frames.put(e.number())
	}
}

// Place returns the offset of page i in the file, or false if it is absent or has
// changed since the last checkpoint.
func (a *Array) Place(i uint64) (offset int64, ok bool) {
	e := a.entry(i)
	if e == 0 || e.inFrame() {
		return 0, false
	}
	return int64(e.number()) * PageSize, true
}

// Damage returns an error that blames page i.
func (a *Array) Damage(i uint64, reason string) error {
	offset, _ := a.Place(i)
	return fault.InIndex(pagesName, offset, "%s", reason)
}

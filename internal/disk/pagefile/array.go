package pagefile

import (
	"slices"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/memory"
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

func (e entry) state() entry        { return e & (1<<stateBits - 1) }
func (e entry) number() uint64      { return uint64(e >> stateBits) }
func (e entry) frame() memory.Frame { return memory.Frame(e.number()) }
func (e entry) inFrame() bool       { return e.state() >= frozen }

// Array is a sequence of pages, each present or absent.
type Array struct {
	file    *File
	entries []uint64       // each an entry, read and written atomically
	sums    []uint64       // valid for the pages that are in places
	buffer  *memory.Buffer // holds both; nil once closed
}

// NewArray returns an array of absent pages. It is stored by the checkpoints that
// are told of it.
func (f *File) NewArray(length uint64) *Array {
	a := &Array{file: f}
	a.allocate(int(length), int(length))
	f.arrays = append(f.arrays, a)
	return a
}

func (a *Array) allocate(length, capacity int) {
	a.buffer = a.file.frames.Budget().NewBuffer(16 * capacity)
	words := machine.Words(a.buffer.Bytes)
	a.entries, a.sums = words[:length:capacity], words[capacity:][:length]
}

// Close drops every page, and gives back the array's own memory. Nothing may be reading
// it, but a checkpoint may be running. Closing the file closes its arrays.
func (a *Array) Close() {
	for i := range a.Len() {
		if a.Present(i) {
			a.Drop(i)
		}
	}
	a.buffer.Close()
	a.entries, a.sums, a.buffer = nil, nil, nil
	a.file.arrays = slices.DeleteFunc(a.file.arrays, func(other *Array) bool { return other == a })
}

// Len returns the number of pages, absent ones included.
func (a *Array) Len() uint64 { return uint64(len(a.entries)) }

// Extend adds an absent page at the end. Readers must be excluded.
func (a *Array) Extend() {
	length := len(a.entries)
	if old := *a; length == cap(a.entries) {
		defer old.buffer.Close()
		a.allocate(length, max(2*length, 16))
		copy(a.entries, old.entries)
		copy(a.sums, old.sums)
	}
	a.entries, a.sums = a.entries[:length+1], a.sums[:length+1]
}

func (a *Array) entry(i uint64) entry       { return entry(atomic.LoadUint64(&a.entries[i])) }
func (a *Array) setEntry(i uint64, e entry) { atomic.StoreUint64(&a.entries[i], uint64(e)) }

// Present reports whether page i exists.
func (a *Array) Present(i uint64) bool { return a.entry(i) != 0 }

func (f *File) page(e entry) Page {
	if e.inFrame() {
		return f.frames.Page(e.frame())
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

// WillNeed asks the system to read page i, and does not wait for it.
func (a *Array) WillNeed(i uint64) {
	if e := a.entry(i); e.inFrame() {
		a.file.frames.WillNeed(e.frame())
	} else if e != 0 {
		a.file.places.WillNeed(e.number())
	}
}

// Write returns page i for changing, which readers must then be excluded from. An
// absent page begins as a copy of blank. The result is valid until Freeze, and
// until then a second Write of the page cannot fail.
func (a *Array) Write(i uint64, blank Page) (Page, error) {
	if e := a.entry(i); e.state() == writable {
		return a.file.frames.Page(e.frame()), nil
	}
	source, err := a.Read(i)
	if err != nil {
		return nil, err
	} else if source == nil {
		source = blank
	}
	n, err := a.file.frames.Take()
	if err != nil {
		return nil, err
	}
	page := a.file.frames.Page(n)
	copy(page, source)
	a.setEntry(i, newEntry(uint64(n), writable))
	return page, nil
}

// Drop makes page i absent. Readers must be excluded.
func (a *Array) Drop(i uint64) {
	if e := entry(atomic.SwapUint64(&a.entries[i], 0)); e.state() == writable {
		a.file.frames.Put(e.frame())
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

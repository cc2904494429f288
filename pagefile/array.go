package pagefile

import (
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// PageSize is the size of a page, on every platform.
const PageSize = 4096

// Page is the PageSize bytes of a page.
type Page []byte

// Array is a sequence of pages, each present or absent. As with a slice, an index that is
// out of range panics.
type Array struct{ inner *pagefile.Array }

// Len returns the number of pages, absent ones included.
func (a *Array) Len() uint64 { return a.inner.Len() }

// Extend adds an absent page at the end.
func (a *Array) Extend() { a.inner.Extend() }

// Present reports whether page i exists.
func (a *Array) Present(i uint64) bool { return a.inner.Present(i) }

// Read returns page i, or nil if it is absent. The caller must not change it.
func (a *Array) Read(i uint64) (_ Page, err error) {
	defer fault.Catch(fault.Arm(), &err)
	return pageOf(a.inner.Read(i))
}

// Write returns page i for changing. An absent page begins as a copy of blank.
func (a *Array) Write(i uint64, blank Page) (_ Page, err error) {
	if !a.Present(i) && len(blank) != PageSize {
		return nil, fmt.Errorf("the blank page has %d bytes, not %d", len(blank), PageSize)
	}
	defer fault.Catch(fault.Arm(), &err)
	return pageOf(a.inner.Write(i, pagefile.Page(blank)))
}

func pageOf(page pagefile.Page, err error) (Page, error) { return Page(page), err }

// Drop makes page i absent.
func (a *Array) Drop(i uint64) { a.inner.Drop(i) }

// Address returns where a byte of page i is, or nil.
func (a *Array) Address(i uint64, offset int) *byte { return a.inner.Address(i, offset) }

// Place returns the offset of page i in the file, or false if it is absent or has changed
// since the last checkpoint.
func (a *Array) Place(i uint64) (offset int64, ok bool) { return a.inner.Place(i) }

// Damage returns an error that blames page i.
func (a *Array) Damage(i uint64, reason string) error { return a.inner.Damage(i, reason) }

package hash

import (
	"math"
	"math/bits"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// table is the buckets of one hash function and one size.
//
// A bucket is a primary page, absent until it is first needed, and a chain of
// overflow pages. Of a chain with overflow, every page is full but the first
// overflow page, which is not empty. So a search that meets an empty slot in the
// primary page is over, and an insertion tries two pages at most.
type table struct {
	hasher   *hashing.Hasher
	buckets  uint64
	inverse  uint64 // of buckets, times 2^64; zero unless a bucket is the remainder of a code
	primary  *pagefile.Array
	overflow *pagefile.Array
	spare    []uint64 // the absent pages of overflow
	guard    *guard
}

func newTable(hasher *hashing.Hasher, guard *guard, primary, overflow *pagefile.Array) *table {
	t := &table{hasher: hasher, buckets: primary.Len(), primary: primary, overflow: overflow, guard: guard}
	if hasher.Function() == hashing.Universal {
		t.inverse = math.MaxUint64 / t.buckets
	}
	for i := range overflow.Len() {
		if !overflow.Present(i) {
			t.spare = append(t.spare, i)
		}
	}
	return t
}

// home gives the hasher's Bucket. It spares the usual function a division, which on some
// processors is a third of a rehash.
func (t *table) home(code uint64) Home {
	if t.inverse == 0 {
		return Home{t, t.hasher.Bucket(code, t.buckets), code}
	}
	return Home{t, t.remainder(code), code}
}

// remainder is the bucket, in a table that has an inverse.
func (t *table) remainder(code uint64) uint64 {
	quotient, _ := bits.Mul64(code, t.inverse) // or one less
	rest := code - quotient*t.buckets
	return min(rest, rest-t.buckets)
}

// chain steps through the pages of a bucket.
type chain struct {
	table *table
	array *pagefile.Array // with number, where the current page is
	number,
	depth uint64
}

func (t *table) chain(bucket uint64) chain { return chain{table: t, array: t.primary, number: bucket} }

func (c *chain) read() (pagefile.Page, error)  { return c.array.Read(c.number) }
func (c *chain) write() (pagefile.Page, error) { return c.array.Write(c.number, blankPage) }
func (c *chain) damage(reason string) error    { return c.array.Damage(c.number, reason) }

// advance moves on from the current page, and reports whether another follows.
func (c *chain) advance(current pagefile.Page) (bool, error) {
	next, overflow := link(current), c.table.overflow
	if next == none {
		return false, nil
	}
	next--
	if next >= overflow.Len() || !overflow.Present(next) || c.depth >= overflow.Len() {
		return false, c.damage("the chain of overflow pages is broken or circular")
	}
	c.array, c.number = overflow, next
	c.depth++
	return true, nil
}

const zeroedPage = "a page of the index has been overwritten with zeros"

// appendSlots appends every slot of a bucket.
func (t *table) appendSlots(dst []Slot, bucket uint64) ([]Slot, error) {
	for c, more := t.chain(bucket), true; more; {
		page, err := c.read()
		if page == nil {
			return dst, err
		}
		var sound bool
		dst, sound = appendUsed(dst, page)
		if !sound {
			return dst, c.damage(zeroedPage)
		}
		if more, err = c.advance(page); err != nil {
			return dst, err
		}
	}
	return dst, nil
}

// dropBucket makes absent the pages of a bucket that appendSlots has just read.
func (t *table) dropBucket(bucket uint64) error {
	for c, more := t.chain(bucket), true; more; {
		page, err := c.read()
		if page == nil {
			return err
		}
		current := c
		if more, err = c.advance(page); err != nil {
			return err
		}
		current.drop()
	}
	return nil
}

func (c *chain) drop() {
	c.array.Drop(c.number)
	if c.depth > 0 {
		c.table.spare = append(c.table.spare, c.number)
	}
}

// newOverflow returns a blank overflow page and its number.
func (t *table) newOverflow() (pagefile.Page, uint64, error) {
	if len(t.spare) == 0 {
		t.spare = append(t.spare, t.overflow.Len())
		t.overflow.Extend()
	}
	number := t.spare[len(t.spare)-1]
	page, err := t.overflow.Write(number, blankPage)
	if err == nil {
		t.spare = t.spare[:len(t.spare)-1]
	}
	return page, number, err
}

func (t *table) overflowPages() uint64 { return t.overflow.Len() - uint64(len(t.spare)) }

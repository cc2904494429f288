package hash

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// table is the buckets of one hash function and one size, in a file that never changes.
//
// A bucket is a primary page and a chain of overflow pages, which follow all the primary pages in
// the file. Of a chain with overflow, every page is full but the first overflow page. So a search
// that meets an empty slot in the primary page is over.
//
// The buckets of a large universal table are a multiple of the shards, so the low bits of a code
// are those of its bucket. The buckets that share them are a partition, and lie side by side in
// the file. A merge to any other such size can then read and write each partition in turn.
type table struct {
	hasher    *hashing.Hasher
	buckets   uint64
	inverse   uint64 // of buckets, times 2^64; zero unless a bucket is the remainder of a code
	partition uint64 // its buckets; zero if the table has no partitions

	file     *indexfile.File // nil if there are no slots
	pages    []byte          // of file
	verified indexfile.Verified
	seed     uint32 // of the checksums
	keys     uint64
	shared   bool // some code may have several slots; if not, a search ends at the first
}

// partitionedFrom is the size from which rounding to whole partitions adds at most a sixteenth.
const partitionedFrom = 16 * shards

func newTable(hasher *hashing.Hasher, buckets uint64) *table {
	t := &table{hasher: hasher, buckets: buckets}
	if hasher.Function() == hashing.Universal {
		t.inverse = math.MaxUint64 / buckets
		if buckets%shards == 0 {
			t.partition = buckets / shards
		}
	}
	return t
}

func (t *table) attach(file *indexfile.File) {
	if file != nil {
		t.file, t.pages, t.verified = file, file.Bytes, indexfile.NewVerified(uint64(file.Size()/PageSize))
	}
}

func (t *table) overflowPages() uint64 {
	return max(uint64(len(t.pages)/PageSize), t.buckets) - t.buckets
}

// pageOf returns the primary page of the hasher's Bucket. It spares the usual function a
// division, which on some processors is a third of a merge.
func (t *table) pageOf(code uint64) uint64 {
	if t.inverse == 0 {
		return t.hasher.Bucket(code, t.buckets)
	}
	quotient, _ := bits.Mul64(code, t.inverse) // or one less
	bucket := code - quotient*t.buckets
	bucket = min(bucket, bucket-t.buckets)
	if t.partition == 0 {
		return bucket
	}
	return bucket%shards*t.partition + bucket/shards
}

// bucketOf is the bucket of a primary page.
func (t *table) bucketOf(page uint64) uint64 {
	if t.partition == 0 {
		return page
	}
	return page%t.partition*shards + page/t.partition
}

// address returns the slot that a search will read first, or nil.
func (t *table) address(page, code uint64) *byte {
	if at := page*PageSize + uint64(firstProbe(code))*slotSize; at < uint64(len(t.pages)) {
		return &t.pages[at]
	}
	return nil
}

// read returns a page, which it verifies on first use.
func (t *table) read(number uint64) (page, error) {
	p := page(t.pages[number*PageSize:][:PageSize])
	if !t.verified.Has(number) {
		return p, t.verify(p, number)
	}
	return p, nil
}

func (t *table) verify(p page, number uint64) error {
	if !p.isIntact(t.seed, number) {
		return t.damage(number, "a page of the index has a wrong checksum")
	}
	t.verified.Add(number)
	return nil
}

func (t *table) damage(number uint64, reason string) error {
	return t.file.Damage(int(number)*PageSize, reason)
}

// follow returns the page that follows another in its chain, or zero. A chain runs backwards
// through the overflow pages, so it cannot be circular.
func (t *table) follow(p page, number uint64) (uint64, error) {
	link, linked := p.link()
	if !linked {
		return 0, nil
	} else if link >= t.overflowPages() || number >= t.buckets && t.buckets+link >= number {
		return 0, t.damage(number, "the chain of overflow pages is broken")
	}
	return t.buckets + link, nil
}

const zeroedPage = "a page of the index has been overwritten with zeros"

// search appends the locations with a code, and returns how many slots it passed.
func (t *table) search(dst []uint64, number, code uint64, onlyFirst bool) (_ []uint64, passed int, err error) {
	if t.pages == nil {
		return dst, 0, nil
	}
	for {
		p, err := t.read(number)
		if err != nil {
			return dst, passed, err
		}
		for i, end := firstProbe(code), passed+SlotsPerPage; passed < end; i += slotsPerLine {
			l := lineAt(p, i)
			if l.hasCode(code) {
				for matches := l.matches(code); matches != 0; matches &= matches - 1 {
					slot := bits.TrailingZeros8(matches)
					location := l.location(slot)
					if location == 0 {
						return dst, passed, t.damage(number, zeroedPage)
					} else if location == none {
						break
					}
					dst = append(dst, location)
					if onlyFirst || !t.shared {
						return dst, passed + slot, nil
					}
				}
			}
			if last := l.location(slotsPerLine - 1); last == 0 {
				return dst, passed, t.damage(number, zeroedPage)
			} else if last != none {
				passed += slotsPerLine
				continue
			}
			used := l.used()
			passed += int(used)
			if isFull(i, used) {
				continue
			} else if number < t.buckets {
				return dst, passed, nil
			}
			break
		}
		if number, err = t.follow(p, number); number == 0 {
			return dst, passed, err
		}
	}
}

// eachPage visits the pages of a bucket's chain, until visit returns false.
func (t *table) eachPage(number uint64, visit func(p page, number uint64) bool) error {
	for more := t.pages != nil; more; more = number != 0 {
		p, err := t.read(number)
		if err != nil || !visit(p, number) {
			return err
		} else if number, err = t.follow(p, number); err != nil {
			return err
		}
	}
	return nil
}

// eachSlots visits the slots of the buckets of some primary pages, a page at a time.
func (t *table) eachSlots(from, to uint64, visit func(primary uint64, slots []Slot) error) (err error) {
	const readAhead = 4 << 20 / PageSize
	var buffer [SlotsPerPage + 1]Slot
	for primary := from; primary < to && t.pages != nil && err == nil; primary++ {
		if primary%(readAhead/2) == 0 || primary == from && to > from+1 {
			t.file.WillNeed(int(primary)*PageSize, int(min(t.buckets-primary, readAhead))*PageSize)
		}
		var visitErr error
		err = t.eachPage(primary, func(p page, number uint64) bool {
			if slots, sound := AppendSlots(buffer[:0], p); sound {
				visitErr = visit(primary, slots)
			} else {
				visitErr = t.damage(number, zeroedPage)
			}
			return visitErr == nil
		})
		err = cmp.Or(err, visitErr)
	}
	return err
}

package hash

import (
	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// Stats describes an index. It holds no secrets.
type Stats struct {
	Function          hashing.Function
	Keys, Buckets     uint64
	OverflowPages     uint64
	Rehashes, Reseeds uint64 // begun, over the life of the index
	Rehashing         bool
}

// Stats takes constant time.
func (x *Index) Stats() Stats {
	s := Stats{
		Function: x.current.hasher.Function(), Keys: x.count, Buckets: x.current.buckets,
		Rehashes: x.rehashes, Reseeds: x.reseeds, Rehashing: x.old != nil,
	}
	for _, t := range x.tables() {
		s.OverflowPages += t.overflowPages()
	}
	return s
}

// Placement is where a slot is, or would be.
type Placement struct {
	Function        hashing.Function
	Code            uint64
	Bucket, Buckets uint64
	Depth           uint64 // zero for the primary page
	Slot            int
	Page            int64 // in the file, or -1 if it has changed since the checkpoint
}

// Locate describes a home and, unless the location is zero, the slot that has it.
func (x *Index) Locate(h Home, location uint64) (Placement, error) {
	p := Placement{Function: h.table.hasher.Function(), Code: h.code, Bucket: h.bucket, Buckets: h.table.buckets, Page: -1}
	if location == 0 {
		return p, nil
	}
	c := h.table.chain(h.bucket)
	_, i, err := h.find(&c, location)
	p.Depth, p.Slot = c.depth, int(i)
	if offset, ok := c.array.Place(c.number); ok {
		p.Page = offset / pagefile.PageSize
	}
	return p, err
}

// BucketLen returns the number of keys in a bucket of the current table.
func (x *Index) BucketLen(bucket uint64) (int, error) {
	var page [SlotsPerPage + 1]Slot
	slots, err := x.current.appendSlots(page[:0], bucket)
	return len(slots), err
}

// EachBucket gives visit the number of keys in each bucket of both tables, or the
// error from reading it, and stops at visit's first error. It is for the writer.
func (x *Index) EachBucket(visit func(keys int, err error) error) error {
	var slots []Slot
	for _, t := range x.tables() {
		for bucket := range t.buckets {
			var err error
			slots, err = t.appendSlots(slots[:0], bucket)
			if err := visit(len(slots), err); err != nil {
				return err
			}
		}
	}
	return nil
}

package hash

import (
	"cmp"
	"context"
	"slices"

	"github.com/scatterkv/scatter/hashing"
)

// Stats describes an index. It holds no secrets.
type Stats struct {
	Function          hashing.Function
	Keys              uint64
	Buckets           uint64 // that the next merge will give the table
	OverflowPages     uint64
	Rehashes, Reseeds uint64 // over the life of the index; a change of size is a rehash too
	Rehashing         bool
	Alarms            uint64 // of the flood guard, since the index was opened: at most one for each hasher
}

// Stats takes constant time.
func (x *Index) Stats() Stats {
	return Stats{
		Function: x.Function(), Keys: x.count, Buckets: x.nextSize(), OverflowPages: x.table.overflowPages(),
		Rehashes: x.rehashes, Reseeds: x.reseeds, Rehashing: x.resizing || x.rehash != nil || x.wanted != nil, Alarms: x.guard.alarms.Load(),
	}
}

// Placement is where a slot is, or would be.
type Placement struct {
	Function        hashing.Function
	Code            uint64
	Bucket, Buckets uint64
	Depth           uint64 // zero for the primary page
	Slot            int
	Page            int64 // in the file, or -1 if the slot is among the changes
}

// Locate describes a home and, unless the location is zero, the slot that has it.
func (h Home) Locate(location uint64) (Placement, error) {
	x, t := h.index, h.index.table
	p := Placement{Function: t.hasher.Function(), Code: h.code, Buckets: x.nextSize(), Page: -1}
	var err error
	if location != 0 && !x.active.has(h.code) && (x.frozen == nil || !x.frozen.has(h.code)) {
		p.Buckets = t.buckets
		err = t.eachPage(h.page, func(current page, number uint64) bool {
			for i := range uint8(SlotsPerPage) {
				if slotAt(current, i).Location == location {
					p.Slot = int(i)
					if !t.file.IsPrivate() {
						p.Page = int64(number)
					}
					return false
				}
			}
			p.Depth++
			return true
		})
	}
	p.Bucket = t.hasher.Bucket(h.code, p.Buckets)
	return p, err
}

// ChainLengths counts the table's buckets of each length. It leaves out the changes, and no merge
// may end meanwhile.
func (x *Index) ChainLengths(ctx context.Context) (map[int]int64, error) {
	lengths := map[int]int64{}
	for number := range x.table.buckets {
		keys := 0
		err := x.table.eachSlots(number, number+1, func(_ uint64, slots []Slot) error {
			keys += len(slots)
			return nil
		})
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		lengths[keys]++
	}
	return lengths, nil
}

// Verify reads every page, and gives found the damage of each bucket. It returns the number of
// slots, with the changes. It is for the writer.
func (x *Index) Verify(ctx context.Context, found func(error)) (slots uint64, err error) {
	layers := slices.DeleteFunc([]*changes{x.active, x.frozen}, func(c *changes) bool { return c == nil })
	count := func(candidates []Slot, above []*changes) {
		for _, s := range candidates {
			hidden := slices.ContainsFunc(above, func(c *changes) bool { return c.has(s.Code) })
			if s.Location != 0 && s.Location != none && !hidden && !x.void.has(s.Location) {
				slots++
			}
		}
	}
	for i, c := range layers {
		for _, shard := range c.slots {
			count(shard, layers[:i])
		}
	}
	for number := uint64(0); number < x.table.buckets && ctx.Err() == nil; number++ {
		err := x.table.eachSlots(number, number+1, func(_ uint64, page []Slot) error {
			count(page, layers)
			return nil
		})
		if err != nil {
			found(err)
		}
	}
	return slots, ctx.Err()
}

// PageReport is one page of the file, for people.
type PageReport struct {
	Overflow bool
	Number   uint64       // of its bucket, or among the overflow pages
	Slots    map[int]Slot // those in use
	Next     uint64       // the overflow page that follows, if HasNext
	HasNext  bool
	Damage   error
}

// DecodePage trusts nothing and checks nothing.
func DecodePage(data []byte) PageReport {
	r := PageReport{Slots: map[int]Slot{}}
	for i := range uint8(SlotsPerPage) {
		if s := slotAt(data, i); s.Location != none {
			r.Slots[int(i)] = s
		}
	}
	r.Next, r.HasNext = page(data).link()
	return r
}

// DescribePage reports false for a number past the end of the file.
func (x *Index) DescribePage(number uint64) (PageReport, bool) {
	t := x.table
	if number >= uint64(len(t.pages)/PageSize) {
		return PageReport{}, false
	}
	p, damage := t.read(number)
	r := DecodePage(p)
	r.Damage, r.Overflow, r.Number = damage, number >= t.buckets, t.bucketOf(number)
	if r.Overflow {
		r.Number = number - t.buckets
	}
	return r, true
}

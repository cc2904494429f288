package hash

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// Merge makes a new table from the old one and the changes. One runs at a time:
//
//  1. BeginMerge, as the writer, freezes the changes. Later ones go to a fresh table.
//  2. Write, beside the writer, writes the pages in one pass. After an error it is called again.
//  3. Finish, as the writer, puts the new table in place.
//  4. Release, beside the writer, lets go of the old one.
type Merge struct {
	index    *Index
	from, to *table
	changes  *changes
	void     Spans
	crowded  uint64   // the primary page that overflowed last
	codes    []uint64 // scratch
}

// sizeFor returns the smallest table for so many keys.
func (x *Index) sizeFor(hasher *hashing.Hasher, keys uint64) uint64 {
	buckets := uint64(math.Ceil(float64(max(keys, x.config.ExpectedKeys, 1)) / (x.config.MaxLoad * SlotsPerPage)))
	if hasher.Function() == hashing.Universal && buckets >= partitionedFrom {
		return (buckets + shards - 1) / shards * shards
	}
	return hasher.TableSize(buckets)
}

// nextSize returns the buckets that a merge would now give the table. It keeps a size that is
// up to a quarter too large, so that a store that hardly changes does not count rehashes.
func (x *Index) nextSize() uint64 {
	needed := x.sizeFor(x.table.hasher, x.count)
	if buckets := x.table.buckets; needed <= buckets && buckets <= needed+needed/4 {
		return buckets
	}
	return needed
}

// Backlog is what a merge would take in.
type Backlog struct {
	Changes   uint64 // since the last merge began
	Due       bool
	Bytes     int64 // of memory
	HeapBytes int64 // of those, the ones that the budget does not count
}

// Backlog is for the writer.
func (x *Index) Backlog() Backlog {
	b := Backlog{Changes: x.active.made, Due: x.active.made >= x.active.due || x.void != nil && x.frozen == nil, Bytes: x.active.bytes}
	if x.frozen != nil {
		b.Bytes += x.frozen.bytes
	}
	if x.rehash != nil {
		b.HeapBytes = x.rehash.notedBytes()
		b.Bytes += b.HeapBytes
	}
	return b
}

// TableLen returns the number of slots in the table of pages.
func (x *Index) TableLen() uint64 { return x.table.keys }

// IsFit reports whether the table has the smallest size that holds the keys.
func (x *Index) IsFit() bool { return x.table.buckets == x.sizeFor(x.table.hasher, x.count) }

// BeginMerge starts a merge. With fit, the new table is as small as it can be.
func (x *Index) BeginMerge(fit bool) *Merge {
	buckets := x.nextSize()
	if fit {
		buckets = x.sizeFor(x.table.hasher, x.count)
	}
	m := &Merge{index: x, from: x.table, to: newTable(x.table.hasher, buckets), changes: x.active, void: slices.Clone(x.void)}
	m.to.keys, m.to.shared = x.count, x.table.shared || x.active.shared
	fresh := x.newChanges()
	x.config.Readers.Lock()
	defer x.config.Readers.Unlock()
	x.frozen, x.active, x.resizing = x.active, fresh, buckets != x.table.buckets
	if x.resizing {
		x.rehashes++
	}
	return m
}

// Size returns about how many bytes Write will write.
func (m *Merge) Size() int64 { return int64(m.to.buckets) * PageSize }

// Write fills a file and finishes it. The seed should differ from that of any earlier table.
func (m *Merge) Write(ctx context.Context, out *indexfile.Writer, seed uint32) error {
	m.to.seed = seed
	file, err := out.Finish(m.fill(ctx, out))
	m.to.attach(file)
	return err
}

// Abandon closes the file of a Write, which may then be repeated.
func (m *Merge) Abandon() {
	m.to.file.Close()
	m.to.file, m.to.pages = nil, nil
}

// fill builds the pages in a window, which it slides over the new table.
func (m *Merge) fill(ctx context.Context, out *indexfile.Writer) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	from, to, budget := m.from, m.to, m.index.config.Files.Memory
	if to.keys == 0 {
		return nil
	}
	size := min(to.buckets, max(uint64(budget.BufferLimit()/PageSize)*3/4, 1))
	byPartition := to.partition != 0 && (from.partition != 0 || from.pages == nil)
	if byPartition {
		size = min(size, to.partition)
	}
	buffer := budget.NewTable(int(size) * PageSize)
	defer buffer.Close()
	w := window{merge: m, out: out, overflow: map[uint64]page{}}
	for start := uint64(0); start < to.buckets; start = w.end {
		w.start, w.end = start, min(start+size, to.buckets)
		if byPartition {
			w.end = min(w.end, (start/to.partition+1)*to.partition)
		}
		w.pages = buffer.Bytes[:(w.end-w.start)*PageSize]
		if err := cmp.Or(ctx.Err(), w.fill(), out.Err()); err != nil {
			return err
		}
	}
	if w.slots != to.keys {
		return fault.InIndex("", 0, "the index counts %d keys, and holds %d", to.keys, w.slots)
	}
	return nil
}

// window is the primary pages from start to end of the new table.
type window struct {
	merge      *Merge
	out        *indexfile.Writer
	start, end uint64
	pages      []byte
	overflow   map[uint64]page // the unwritten overflow page of each primary page that has one

	slots, overflowPages uint64 // so far, in all windows
}

func (w *window) page(number uint64) page { return w.pages[(number-w.start)*PageSize:][:PageSize] }

func (w *window) fill() error {
	m := w.merge
	for number := w.start; number < w.end; number++ {
		copy(w.page(number), blankPage)
	}
	firstShard, endShard, firstPage, endPage := uint64(0), uint64(shards), uint64(0), m.from.buckets
	if m.to.partition != 0 {
		firstShard, endShard = w.start/m.to.partition, (w.end-1)/m.to.partition+1
	}
	if m.from.buckets == m.to.buckets {
		firstPage, endPage = w.start, w.end
	} else if m.from.partition != 0 {
		firstPage, endPage = firstShard*m.from.partition, endShard*m.from.partition
	}
	for _, slots := range m.changes.slots[firstShard:endShard] {
		for _, s := range slots {
			if s.Location != 0 && s.Location != none {
				w.add(s)
			}
		}
	}
	err := m.from.eachSlots(firstPage, endPage, func(_ uint64, slots []Slot) error {
		for _, s := range slots {
			if !m.changes.has(s.Code) {
				w.add(s)
			}
		}
		return nil
	})
	for number := w.start; number < w.end; number++ {
		w.flushOverflow(number)
		w.page(number).seal(m.to.seed, number)
	}
	w.out.Append(w.pages)
	return err
}

// add takes a slot, if it belongs in the window.
func (w *window) add(s Slot) {
	number := w.merge.to.pageOf(s.Code)
	if number < w.start || number >= w.end || w.merge.void != nil && w.merge.void.has(s.Location) {
		return
	}
	w.slots++
	if place(w.page(number), s) || w.overflow[number] != nil && place(w.overflow[number], s) {
		return
	}
	w.flushOverflow(number)
	w.overflow[number], w.merge.crowded = slices.Clone(blankPage), number
	place(w.overflow[number], s)
}

// flushOverflow writes a bucket's unwritten overflow page, as the first of its chain.
func (w *window) flushOverflow(number uint64) {
	p, primary, to := w.overflow[number], w.page(number), w.merge.to
	if p == nil {
		return
	}
	link, _ := primary.link()
	p.setLink(link)
	p.seal(to.seed, to.buckets+w.overflowPages)
	w.out.WriteAt(p, int64(to.buckets+w.overflowPages)*PageSize)
	primary.setLink(w.overflowPages)
	w.overflowPages++
	delete(w.overflow, number)
}

// Relocate looks keys up in the table that has been written. It leaves a location that is one of
// its key's candidates, and otherwise makes it the first of those, or zero.
func (m *Merge) Relocate(keys [][]byte, locations []uint64) (err error) {
	var ahead machine.Prefetcher
	t := m.to
	m.codes = m.codes[:0]
	for _, key := range keys {
		code := t.hasher.Code(key)
		ahead.Add(t.address(t.pageOf(code), code))
		m.codes = append(m.codes, code)
	}
	ahead.Flush()
	var few [4]uint64
	for i, code := range m.codes {
		candidates, _, err := t.search(few[:0], t.pageOf(code), code, false)
		if err != nil {
			return err
		} else if !slices.Contains(candidates, locations[i]) {
			locations[i] = cmp.Or(candidates...)
		}
	}
	return nil
}

// Finish needs the readers locked out.
func (m *Merge) Finish() {
	x := m.index
	var later Spans // that became void after the merge began
	for _, span := range x.void {
		if !m.void.has(span.Start) {
			later = append(later, span)
		}
	}
	x.table, x.frozen, x.void, x.resizing = m.to, nil, later, false
}

// Release also shows the flood guard a bucket that has overflowed.
func (m *Merge) Release() (err error) {
	defer fault.Catch(fault.Arm(), &err)
	m.from.file.Close()
	m.changes.close()
	if m.to.overflowPages() > 0 {
		m.index.guard.inspect(m.to, m.crowded)
	}
	return nil
}

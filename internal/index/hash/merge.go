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
func (c Config) sizeFor(hasher *hashing.Hasher, keys uint64) uint64 {
	buckets := uint64(math.Ceil(float64(max(keys, c.ExpectedKeys, 1)) / (c.MaxLoad * SlotsPerPage)))
	if hasher.Function() == hashing.Universal && buckets >= partitionedFrom {
		return (buckets + shards - 1) / shards * shards
	}
	return hasher.TableSize(buckets)
}

// nextSize returns the buckets that a merge would now give the table. It keeps a size that is
// up to a quarter too large, so that a store that hardly changes does not count rehashes.
func (x *Index) nextSize() uint64 {
	needed := x.config.sizeFor(x.table.hasher, x.count)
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
func (x *Index) IsFit() bool { return x.table.buckets == x.config.sizeFor(x.table.hasher, x.count) }

// BeginMerge starts a merge. With fit, the new table is as small as it can be.
func (x *Index) BeginMerge(fit bool) *Merge {
	buckets := x.nextSize()
	if fit {
		buckets = x.config.sizeFor(x.table.hasher, x.count)
	}
	m := &Merge{index: x, from: x.table, to: newTable(x.table.hasher, buckets), changes: x.active, void: slices.Clone(x.void)}
	m.to.keys, m.to.shared = x.count, x.table.shared || x.active.shared
	fresh := x.config.newChanges(x.count)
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

package hash

import (
	"cmp"
	"context"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/memory"
)

// mostPasses over the old table cost no more than distributing its slots.
const mostPasses = 3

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
	if !byPartition && from.buckets != to.buckets && to.buckets > mostPasses*size {
		var slots *memory.Buffer
		slots, w.distributed, err = m.distribute(size)
		if err != nil {
			return err
		}
		defer slots.Close()
	}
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

	distributed [][]Slot // for this window and the later ones, if they have been sorted

	slots, overflowPages uint64 // so far, in all windows
}

func (w *window) page(number uint64) page { return w.pages[(number-w.start)*PageSize:][:PageSize] }

// shards returns the run of shards whose changes may belong in the window.
func (w *window) shards() (first, end uint64) {
	if partition := w.merge.to.partition; partition != 0 {
		return w.start / partition, (w.end-1)/partition + 1
	}
	return 0, shards
}

// build fills the window from blank pages.
func (w *window) build() error {
	m := w.merge
	for number := w.start; number < w.end; number++ {
		copy(w.page(number), blankPage)
	}
	if len(w.distributed) > 0 {
		for slots := range slices.Chunk(w.distributed[0], SlotsPerPage) {
			w.addAll(slots)
		}
		w.distributed = w.distributed[1:]
		return nil
	}
	firstShard, endShard := w.shards()
	firstPage, endPage := uint64(0), m.from.buckets
	if m.from.buckets == m.to.buckets {
		firstPage, endPage = w.start, w.end
	} else if m.from.partition != 0 {
		firstPage, endPage = firstShard*m.from.partition, endShard*m.from.partition
	}
	return m.eachSlots(firstShard, endShard, firstPage, endPage, w.addAll)
}

func (w *window) fill() (err error) {
	m := w.merge
	if m.canPatch() {
		err = w.patch()
	} else {
		err = w.build()
	}
	for number := w.start; number < w.end; number++ {
		w.flushOverflow(number)
		w.page(number).seal(m.to.seed, number)
	}
	w.out.Append(w.pages)
	return err
}

// addAll overlaps the cache misses of a window that is larger than the processor's cache.
func (w *window) addAll(slots []Slot) {
	const cached = 1 << 20
	var ahead machine.Prefetcher
	for i := 0; i < len(slots) && len(w.pages) > cached; i++ {
		if number := w.merge.to.pageOf(slots[i].Code); number >= w.start && number < w.end {
			ahead.Add(&w.page(number)[int(firstProbe(slots[i].Code))*slotSize])
		}
	}
	ahead.Flush()
	for _, s := range slots {
		w.add(s)
	}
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

// eachSlots visits, a few at a time, the slots that the new table takes from some shards of the
// changes, and from the buckets of some primary pages of the old table.
func (m *Merge) eachSlots(firstShard, endShard, firstPage, endPage uint64, visit func([]Slot)) error {
	kept := make([]Slot, 0, SlotsPerPage)
	for _, shard := range m.changes.slots[firstShard:endShard] {
		for slots := range slices.Chunk(shard, SlotsPerPage) {
			kept = kept[:0]
			for _, s := range slots {
				if s.Location != 0 && s.Location != none {
					kept = append(kept, s)
				}
			}
			visit(kept)
		}
	}
	steps.Add(int(endPage - firstPage))
	var ahead machine.Prefetcher
	return m.from.eachSlots(firstPage, endPage, func(_ uint64, slots []Slot) error {
		if endShard-firstShard > 1 { // or the one shard is in the cache
			for _, s := range slots {
				ahead.Add(m.changes.address(s.Code))
			}
			ahead.Flush()
		}
		kept = kept[:0]
		for _, s := range slots {
			if !m.changes.has(s.Code) {
				kept = append(kept, s)
			}
		}
		visit(kept)
		return nil
	})
}

// distribute sorts all the slots by their windows of so many pages, into a buffer that may spill.
// A resize without partitions would otherwise read the whole old table for each window.
func (m *Merge) distribute(size uint64) (_ *memory.Buffer, byWindow [][]Slot, err error) {
	windowOf := func(s Slot) uint64 { return m.to.pageOf(s.Code) / size }
	counts, total := make([]int, (m.to.buckets+size-1)/size), 0
	err = m.eachSlots(0, shards, 0, m.from.buckets, func(slots []Slot) {
		for _, s := range slots {
			counts[windowOf(s)]++
		}
		total += len(slots)
	})
	if err != nil {
		return nil, nil, err
	}
	buffer := m.index.config.Files.Memory.NewBuffer((total + 1) * slotSize)
	rest := machine.Cast[Slot](buffer.Bytes)
	for _, count := range counts {
		byWindow, rest = append(byWindow, rest[:0:count]), rest[count:]
	}
	defer func() {
		if err != nil {
			buffer.Close()
		}
	}()
	defer fault.Catch(fault.Arm(), &err)
	err = m.eachSlots(0, shards, 0, m.from.buckets, func(slots []Slot) {
		for _, s := range slots {
			byWindow[windowOf(s)] = append(byWindow[windowOf(s)], s)
		}
	})
	return buffer, byWindow, err
}

package hash

// deleted is the location of a slot that is about to leave a page of a window.
const deleted = none - 1

// canPatch reports whether the new table is the old one's pages with the changes made in place.
func (m *Merge) canPatch() bool {
	return m.from.buckets == m.to.buckets && m.from.pages != nil && m.void == nil && !m.to.shared
}

// patch fills the window with copies of the old pages, and changes those. It touches only the
// slots that have changed. If that is one in ten, it computes for a tenth as long as build.
func (w *window) patch() error {
	from := w.merge.from
	from.file.WillNeed(int(w.start)*PageSize, 2*len(w.pages))
	copy(w.pages, from.pages[w.start*PageSize:])
	if w.start == 0 {
		w.slots = from.keys
	}
	for number := w.start; number < w.end; number++ {
		err := from.verify(w.page(number), number) // the copy, since that gets a new checksum
		if _, linked := w.page(number).link(); err == nil && linked {
			err = w.refillUnchanged(number)
		}
		if err != nil {
			return err
		}
	}
	w.patchDeletions() // first, so that no page overflows needlessly
	w.eachChange(func(s Slot, number uint64) {
		if s.Location == none {
			return
		} else if i, found := find(w.page(number), s.Code); found {
			setSlot(w.page(number), i, s)
		} else {
			w.add(s)
		}
	})
	return nil
}

// refillUnchanged leaves a bucket that has overflow pages with only its unchanged slots.
func (w *window) refillUnchanged(number uint64) error {
	copy(w.page(number), blankPage)
	return w.merge.from.eachSlots(number, number+1, func(_ uint64, slots []Slot) error {
		w.slots -= uint64(len(slots))
		for _, s := range slots {
			if !w.merge.changes.has(s.Code) {
				w.add(s)
			}
		}
		return nil
	})
}

// patchDeletions fills anew each page that loses slots, since a gap would end a search early.
func (w *window) patchDeletions() {
	loses := make([]bool, w.end-w.start)
	w.eachChange(func(s Slot, number uint64) {
		if s.Location != none {
			return
		} else if i, found := find(w.page(number), s.Code); found {
			setSlot(w.page(number), i, Slot{s.Code, deleted})
			loses[number-w.start] = true
			w.slots--
		}
	})
	var buffer [SlotsPerPage + 1]Slot
	for number := w.start; number < w.end; number++ {
		if !loses[number-w.start] {
			continue
		}
		p := w.page(number)
		slots, _ := AppendSlots(buffer[:0], p)
		copy(p, blankPage)
		for _, s := range slots {
			if s.Location != deleted {
				place(p, s)
			}
		}
	}
}

// eachChange visits the changes that belong in the window, with their pages.
func (w *window) eachChange(visit func(s Slot, number uint64)) {
	first, end := w.shards()
	for _, shard := range w.merge.changes.slots[first:end] {
		for _, s := range shard {
			if number := w.merge.to.pageOf(s.Code); s.Location != 0 && number >= w.start && number < w.end {
				visit(s, number)
			}
		}
	}
}

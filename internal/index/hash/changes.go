package hash

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"sync"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// entry is one change of the slots of a code.
type entry struct {
	op             op
	code, location uint64
}

type op uint8

const (
	set    op = iota // the code has this slot alone, or none if the location is zero
	add              // one more; follows a set
	remove           // one fewer; likewise
)

// shards is how many parts the changes have, by the low bits of the code. They grow a few at a
// time, so that no growth is a long pause, and a merge finds a partition's changes in one of them.
const shards = 256

// changes is a table of the codes whose slots have changed, with linear probing. A slot with the
// location zero is empty. One with the location none stands for no slot, but says that the table
// has its code.
type changes struct {
	made   uint64 // entries applied, which is what a journal of them holds
	due    uint64 // so many call for a merge
	salt   [2]uint64
	slots  [shards][]Slot
	used   [shards]int
	slabs  [shards]*slab
	budget *memory.Budget
	bytes  int64

	fullSize int  // of a shard, in slots
	roomy    bool // memory is not short, so it has slots to spare
	shared   bool // some code may have several slots
}

// slab is the memory of some shards. One alone is too small for huge pages.
type slab struct {
	*memory.Buffer
	shards int // that are still in it
}

const fewestSlots = 2 * slotsPerLine // in a shard

// slabSize is several huge pages, and takes a few milliseconds to fill.
const slabSize = 8 << 20

func newChanges(budget *memory.Budget, due uint64) *changes {
	// Secrets of its own, since the codes may be weak or known.
	return &changes{due: due, fullSize: fullSizeFor(due), budget: budget, salt: [2]uint64{rand.Uint64(), rand.Uint64() | 1}}
}

// Loads of a shard. Searches for absent codes are slow at high ones, so those are only for when
// memory is short: in a full-grown shard, and during a merge.
const (
	roomyLoad = 0.625 // it grows
	dueLoad   = 0.8   // a merge is due, if it is full-grown
	maxLoad   = 0.875 // it grows, even if memory is short
)

// roomyShare is the slots for each change of a roomy table. Such a table takes no more memory than
// one that is as large as the limit allows.
const roomyShare = 2

func fullSizeFor(due uint64) int { return int(float64(due) / shards / dueLoad) }

// ChangesWithin returns how many changes fit into so many bytes.
func ChangesWithin(bytes int64) uint64 { return uint64(float64(bytes) / slotSize * dueLoad) }

// start returns the slot at which probing begins: the first of a cache line.
func (c *changes) start(code uint64, slots int) int {
	high, low := bits.Mul64(code^c.salt[0], c.salt[1])
	i, _ := bits.Mul64(high^low, uint64(slots))
	return int(i) &^ (slotsPerLine - 1)
}

// address returns the slot that a search will read first, or nil. The changes may be nil.
func (c *changes) address(code uint64) *byte {
	if c == nil || c.slots[code%shards] == nil {
		return nil
	}
	slots := c.slots[code%shards]
	return machine.AddressOf(&slots[c.start(code, len(slots))])
}

func next(i int, slots []Slot) int {
	if i+1 == len(slots) {
		return 0
	}
	return i + 1
}

// appendLocations reports whether the table has the code, and appends its slots' locations.
func (c *changes) appendLocations(dst []uint64, code uint64, onlyFirst bool) (_ []uint64, found bool) {
	slots := c.slots[code%shards]
	if slots == nil {
		return dst, false
	}
	for i := c.start(code, len(slots)); slots[i].Location != 0; i = next(i, slots) {
		if s := slots[i]; s.Code == code {
			found = true
			if s.Location == none {
				continue
			}
			dst = append(dst, s.Location)
			if onlyFirst || !c.shared {
				break
			}
		}
	}
	return dst, found
}

func (c *changes) has(code uint64) bool {
	slots := c.slots[code%shards]
	if slots == nil {
		return false
	}
	i := c.start(code, len(slots))
	for slots[i].Location != 0 && slots[i].Code != code {
		i = next(i, slots)
	}
	return slots[i].Location != 0
}

// apply needs the readers locked out.
func (c *changes) apply(e entry) {
	shard := e.code % shards
	if c.used[shard] >= len(c.slots[shard])-len(c.slots[shard])/16-1 { // one plan may bring many
		c.grow(int(shard), noReaders{})
	}
	c.made++
	c.shared = c.shared || e.op == add
	slots, location := c.slots[shard], cmp.Or(e.location, none)
	i, placed := c.start(e.code, len(slots)), false
	for ; slots[i].Location != 0; i = next(i, slots) {
		switch s := &slots[i]; {
		case s.Code != e.code:
		case e.op == set && !c.shared:
			s.Location = location
			return
		case e.op == set:
			s.Location, location, placed = location, none, true
		case e.op == remove && s.Location == location:
			s.Location = none
			return
		case e.op == add && s.Location == none:
			s.Location = location
			return
		}
	}
	if !placed && e.op != remove {
		slots[i] = Slot{e.code, location}
		c.used[shard]++
	}
}

// makeRoom grows the code's shard if it has reached a load, or maxLoad once it is full-grown.
func (c *changes) makeRoom(code uint64, load float64, readers sync.Locker) {
	shard := int(code % shards)
	size := len(c.slots[shard])
	if size >= c.fullSize {
		load = maxLoad
	}
	if c.used[shard]+1 >= int(float64(size)*load) {
		c.grow(shard, readers)
	}
}

func (c *changes) grow(shard int, readers sync.Locker) {
	c.growTo(c.grownSize(len(c.slots[shard])), shard, readers)
}

// growTo moves a shard, and the neighbours that fill a slab with it, into a new one. It locks the
// readers out only to swap them. Past the full size, which takes uneven codes, a shard grows alone.
func (c *changes) growTo(size, shard int, readers sync.Locker) {
	size = int(vfs.RoundUp(int64(max(size, fewestSlots)), slotsPerLine))
	group := 1
	for group < shards && group*size*slotSize < slabSize && len(c.slots[shard]) < c.fullSize {
		group *= 2
	}
	first := shard / group * group
	var moving []int
	for i := first; i < first+group; i++ {
		if len(c.slots[i]) < size {
			moving = append(moving, i)
		}
	}
	to := &slab{c.budget.NewTable(len(moving) * size * slotSize), len(moving)}
	c.bytes += int64(len(to.Bytes))
	all := machine.Cast[Slot](to.Bytes)
	for i := 0; i < len(all); i += PageSize / slotSize {
		all[i].Code = 0 // a page that is first read would fault twice
	}
	for n, i := range moving {
		c.copySlots(all[n*size:][:size], c.slots[i])
	}
	readers.Lock()
	for n, i := range moving {
		c.slots[i] = all[n*size:][:size]
	}
	readers.Unlock()
	for _, i := range moving {
		c.leaveSlab(i)
		c.slabs[i] = to
	}
}

func (c *changes) copySlots(to, from []Slot) {
	for _, s := range from {
		if s.Location != 0 {
			i := c.start(s.Code, len(to))
			for to[i].Location != 0 {
				i = next(i, to)
			}
			to[i] = s
		}
	}
}

func (c *changes) leaveSlab(shard int) {
	s := c.slabs[shard]
	if s == nil {
		return
	}
	c.slabs[shard] = nil
	s.shards--
	if s.shards == 0 {
		c.bytes -= int64(len(s.Bytes))
		s.Close()
	}
}

// grownSize quadruples up to the full size. So while one merge runs, the changes for the next take
// a quarter of the memory. Past that size it adds a half.
func (c *changes) grownSize(slots int) int {
	if slots >= c.fullSize {
		return slots + slots/2
	}
	size := c.fullSize
	for size/4 > slots+slotsPerLine && size/4 >= fewestSlots {
		size /= 4
	}
	return size
}

// close gives the memory back. The changes may be nil.
func (c *changes) close() {
	for i := 0; c != nil && i < shards; i++ {
		c.leaveSlab(i)
		c.slots[i] = nil
	}
}

// noReaders is the lock of an index that nobody else uses.
type noReaders struct{}

func (noReaders) Lock()   {}
func (noReaders) Unlock() {}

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

// shards is how many parts the changes have, by the low bits of the code. Each grows by itself,
// so that no growth is a long pause, and a merge finds a partition's changes in one of them.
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
	memory [shards]*memory.Buffer
	budget *memory.Budget
	bytes  int64
}

func newChanges(budget *memory.Budget, due uint64) *changes {
	// Secrets of its own, since the codes may be weak or known.
	return &changes{due: due, budget: budget, salt: [2]uint64{rand.Uint64(), rand.Uint64() | 1}}
}

// dueLoad is the load of a full-grown shard when a merge is due, and maxLoad that at which it grows.
const dueLoad, maxLoad = 0.8, 0.875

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
	return &c.memory[code%shards].Bytes[c.start(code, len(c.slots[code%shards]))*slotSize]
}

func next(i int, slots []Slot) int {
	if i+1 == len(slots) {
		return 0
	}
	return i + 1
}

// appendLocations reports whether the table has the code, and appends its slots' locations.
func (c *changes) appendLocations(dst []uint64, code uint64) (_ []uint64, found bool) {
	slots := c.slots[code%shards]
	if slots == nil {
		return dst, false
	}
	for i := c.start(code, len(slots)); slots[i].Location != 0; i = next(i, slots) {
		if s := slots[i]; s.Code == code {
			found = true
			if s.Location != none {
				dst = append(dst, s.Location)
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
		c.makeRoom(e.code, noReaders{})
	}
	c.made++
	slots, location := c.slots[shard], cmp.Or(e.location, none)
	i, placed := c.start(e.code, len(slots)), false
	for ; slots[i].Location != 0; i = next(i, slots) {
		switch s := &slots[i]; {
		case s.Code != e.code:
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

// makeRoom grows the code's shard if that is crowded. It locks the readers out only to swap it.
func (c *changes) makeRoom(code uint64, readers sync.Locker) {
	shard := code % shards
	old, oldMemory := c.slots[shard], c.memory[shard]
	if c.used[shard]+1 < int(float64(len(old))*maxLoad) {
		return
	}
	buffer := c.budget.NewTable(c.grownSize(len(old)) * slotSize)
	slots := machine.Cast[Slot](buffer.Bytes)
	for _, s := range old {
		if s.Location != 0 {
			i := c.start(s.Code, len(slots))
			for slots[i].Location != 0 {
				i = next(i, slots)
			}
			slots[i] = s
		}
	}
	readers.Lock()
	c.slots[shard], c.memory[shard] = slots, buffer
	readers.Unlock()
	c.bytes += int64(len(slots)-len(old)) * slotSize
	if oldMemory != nil {
		oldMemory.Close()
	}
}

// grownSize quadruples up to the size that holds the changes of a merge. So while one merge runs,
// the changes for the next take a quarter of the memory. Past that size it adds a half.
func (c *changes) grownSize(slots int) int {
	const fewest = 2 * slotsPerLine
	size := int(float64(c.due) / shards / dueLoad)
	for size/4 > slots+slotsPerLine && size/4 >= fewest {
		size /= 4
	}
	return int(vfs.RoundUp(int64(max(size, slots+slots/2, fewest)), slotsPerLine))
}

// close gives the memory back. The changes may be nil.
func (c *changes) close() {
	for i := 0; c != nil && i < shards; i++ {
		if c.memory[i] != nil {
			c.memory[i].Close()
			c.memory[i], c.slots[i] = nil, nil
		}
	}
}

// noReaders is the lock of an index that nobody else uses.
type noReaders struct{}

func (noReaders) Lock()   {}
func (noReaders) Unlock() {}

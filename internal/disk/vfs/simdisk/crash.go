package simdisk

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
)

// PowerCut returns the disk as it might be found if the power failed now. The seed
// picks what survives, and is the new disk's.
func (d *Disk) PowerCut(seed uint64) *Disk { return d.crash(seed, true) }

// Kill returns the disk as it would be if every process died now: nothing is open or
// locked, and what was unsynced can still be read, and can still be lost.
func (d *Disk) Kill(seed uint64) *Disk { return d.crash(seed, false) }

type crash struct {
	from      *Disk
	powerLost bool
	random    *rand.Rand
	copies    map[node]node
}

func (d *Disk) crash(seed uint64, powerLost bool) *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	next := New(seed)
	c := crash{from: d, powerLost: powerLost, random: next.random, copies: map[node]node{}}
	next.root, next.space = c.copy(d.root).(*folder), d.space
	return next
}

func (c *crash) copy(n node) node {
	if c.copies[n] == nil {
		c.copies[n] = n.after(c)
	}
	return c.copies[n]
}

// copyAll goes in order, or the seed would not decide the outcome.
func (c *crash) copyAll(names map[string]node) map[string]node {
	copies := make(map[string]node, len(names))
	for _, name := range slices.Sorted(maps.Keys(names)) {
		copies[name] = c.copy(names[name])
	}
	return copies
}

// newLottery decides which changes to one file or folder survive. Even odds alone
// would almost never keep all of a long write, or none, or all but one sector.
func newLottery(random *rand.Rand) (survives func() bool) {
	odds := [...]float64{0, 0.1, 0.5, 0.5, 0.9, 1}
	chance := odds[random.IntN(len(odds))]
	return func() bool { return random.Float64() < chance }
}

func (f *folder) after(c *crash) node {
	if !c.powerLost {
		next := &folder{names: c.copyAll(f.names), stored: c.copyAll(f.stored)}
		for _, change := range f.unsynced {
			change.node = c.copy(change.node)
			next.unsynced = append(next.unsynced, change)
		}
		return next
	}
	names, survives := maps.Clone(f.stored), newLottery(c.random)
	for _, change := range f.unsynced {
		if survives() {
			change.apply(names)
		}
	}
	next := &folder{names: c.copyAll(names)}
	next.sync()
	return next
}

func (f *file) after(c *crash) node {
	c.from.mappedStores += f.collectStores()
	if !c.powerLost {
		return &file{cache: bytes.Clone(f.cache), stored: f.stored, unsynced: slices.Clone(f.unsynced), sizes: slices.Clone(f.sizes),
			syncedSize: f.syncedSize, shadowed: maps.Clone(f.shadowed)}
	}
	if len(f.unsynced) == 0 && len(f.sizes) == 1 {
		return newFile(f.stored[:f.sizes[0]])
	}
	survives, size := newLottery(c.random), f.sizes[0]
	for i, next := range f.sizes[1:] {
		if survives() {
			size = next
		} else if before := f.sizes[i]; next > before && survives() {
			size = max(before, (before+c.random.IntN(next-before))/SectorSize*SectorSize)
		}
	}
	return newFile(f.writtenBack(newLottery(c.random))[:size])
}

package simdisk

import (
	"bytes"
	"maps"
	"slices"
)

// SectorSize is the unit in which writes survive a power cut, or do not.
const SectorSize = 512

// file is the contents of a file, in the cache and on the disk. Only cache is ever
// changed in place, so the disks that crashes make share the other bytes.
type file struct {
	cache      []byte
	stored     []byte
	unsynced   []dataChange
	sizes      []int        // the synced one, and each since
	syncedSize int          // the least of sizes
	shadowed   map[int]bool // the synced blocks that have been written since
	mappings   []*mapping
	locks      map[*handle]bool // true if exclusive
}

// dataChange is new contents for a run of sectors or, without any, a truncation.
type dataChange struct {
	offset  int
	sectors []byte
}

func newFile(stored []byte) *file {
	return &file{cache: bytes.Clone(stored), stored: stored, sizes: []int{len(stored)}, syncedSize: len(stored)}
}

// resized cuts data, or extends it with zeros.
func resized(data []byte, size int) []byte {
	return append(data[:min(len(data), size)], make([]byte, max(0, size-len(data)))...)
}

func (f *file) write(p []byte, offset int) {
	if len(p) == 0 {
		return
	}
	end := offset + len(p)
	if end > len(f.cache) {
		f.truncate(end)
	}
	copy(f.cache[offset:], p)
	f.shadow(offset, end)
	f.show(offset, end)
	first, last := offset/SectorSize, (end-1)/SectorSize
	sectors := f.cache[first*SectorSize : min((last+1)*SectorSize, len(f.cache))]
	f.unsynced = append(f.unsynced, dataChange{first * SectorSize, bytes.Clone(sectors)})
}

func (f *file) truncate(size int) {
	old := len(f.cache)
	if size < old {
		clear(f.cache[size:])
		f.syncedSize = min(f.syncedSize, size)
		maps.DeleteFunc(f.shadowed, func(block int, _ bool) bool { return block >= blocksOf(size) })
		f.show(size, old)
		f.unsynced = append(f.unsynced, dataChange{offset: size})
	}
	f.cache, f.sizes = resized(f.cache, size), append(f.sizes, size)
}

// show copies a range of the cache to the mappings.
func (f *file) show(from, to int) {
	for _, m := range f.mappings {
		if from, to := max(from, m.offset), min(to, m.offset+len(m.data)); from < to {
			copy(m.data[from-m.offset:], f.cache[from:to])
		}
	}
}

// collectStores takes in what has been stored through mappings, and returns how many
// sectors that changed.
func (f *file) collectStores() (changed int) {
	for _, m := range f.mappings {
		end := min(len(f.cache), m.offset+len(m.data))
		if !m.writable || end <= m.offset || bytes.Equal(m.data[:end-m.offset], f.cache[m.offset:end]) {
			continue
		}
		for at := m.offset; at < end; at += SectorSize {
			sector := m.data[at-m.offset:][:min(SectorSize, end-at)]
			if !bytes.Equal(sector, f.cache[at:][:len(sector)]) {
				f.write(sector, at)
				changed++
			}
		}
	}
	return changed
}

// writtenBack returns what the disk holds after the unsynced changes that survive. It
// is at least as long as any size in sizes.
func (f *file) writtenBack(survives func() bool) []byte {
	data := make([]byte, max(len(f.stored), slices.Max(f.sizes)))
	copy(data, f.stored)
	for _, c := range f.unsynced {
		if c.sectors == nil && survives() {
			clear(data[c.offset:])
		}
		for at := 0; at < len(c.sectors); at += SectorSize {
			if survives() {
				copy(data[c.offset+at:], c.sectors[at:min(at+SectorSize, len(c.sectors))])
			}
		}
	}
	return data
}

func (f *file) sync() {
	size := len(f.cache)
	f.stored, f.unsynced, f.sizes = f.writtenBack(always)[:size], nil, []int{size}
	f.syncedSize, f.shadowed = size, nil
}

// failSync forgets that anything is dirty. The size stays unsynced.
func (f *file) failSync(survives func() bool, revert bool) {
	f.stored, f.unsynced = f.writtenBack(survives), nil
	if revert {
		f.evict()
	}
}

func (f *file) evict() {
	copy(f.cache, f.writtenBack(always))
	f.show(0, len(f.cache))
}

func always() bool { return true }

package simdisk

import (
	"math"
	"syscall"
)

// BlockSize is the unit in which files take space.
const BlockSize = 4096

// space is the size of a disk. The zero space has no limit.
type space struct {
	limited     bool
	blocks      int
	copyOnWrite bool
}

// Limit leaves the disk so many free bytes. A file keeps its space for as long as it has a
// name, a handle or a mapping. A write stores the blocks that fit, and then fails with ENOSPC.
//
// With copyOnWrite, overwriting a synced block takes a free one too, and the next sync of
// the file frees the old one. A store through a mapping is never refused.
func (d *Disk) Limit(free int64, copyOnWrite bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.space.copyOnWrite = copyOnWrite
	d.space.limited, d.space.blocks = true, d.usedBlocks()+int(free/BlockSize)
}

// Free returns the bytes that the disk has left.
func (d *Disk) Free() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.space.limited {
		return math.MaxInt64
	}
	return int64(d.space.blocks-d.usedBlocks()) * BlockSize
}

func blocksOf(size int) int { return (size + BlockSize - 1) / BlockSize }

func (d *Disk) usedBlocks() (blocks int) {
	count := func(f *file) {
		blocks += blocksOf(len(f.cache))
		if d.space.copyOnWrite {
			blocks += len(f.shadowed)
		}
	}
	d.root.eachFile(func(f *file) {
		if d.opened[f] == 0 {
			count(f)
		}
	})
	for f := range d.opened {
		count(f)
	}
	return blocks
}

// refer counts a handle or a mapping of a file as opened, with 1, or closed, with -1.
func (d *Disk) refer(f *file, change int) {
	d.opened[f] += change
	if d.opened[f] == 0 {
		delete(d.opened, f)
	}
}

// fit returns how many bytes of a write the disk has room for, and ENOSPC unless that is all.
func (d *Disk) fit(f *file, offset, length int) (int, error) {
	if !d.space.limited {
		return length, nil
	}
	free := d.space.blocks - d.usedBlocks()
	for block := min(offset/BlockSize, blocksOf(len(f.cache))); block < blocksOf(offset+length); block++ {
		if block >= blocksOf(len(f.cache)) || d.space.copyOnWrite && f.isSynced(block) {
			free--
			if free < 0 {
				return max(0, block*BlockSize-offset), syscall.ENOSPC
			}
		}
	}
	return length, nil
}

// isSynced reports whether the disk holds a block that has not been written since.
func (f *file) isSynced(block int) bool { return block < blocksOf(f.syncedSize) && !f.shadowed[block] }

// shadow notes a write for copy-on-write.
func (f *file) shadow(from, to int) {
	for block := from / BlockSize; block < blocksOf(to); block++ {
		if !f.isSynced(block) {
			continue
		} else if f.shadowed == nil {
			f.shadowed = map[int]bool{}
		}
		f.shadowed[block] = true
	}
}

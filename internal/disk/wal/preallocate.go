package wal

import (
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// preallocate extends the file to at least size bytes, rounded up to a step if there is room.
// Without it, a write through the mapping would fault on a full disk.
func (s *segment) preallocate(size, step, piece int64) error {
	if size <= s.size.Load() {
		return nil
	}
	s.resizing.Lock()
	defer s.resizing.Unlock()
	if s.file == nil || size <= s.size.Load() {
		return nil
	}
	target := max(size, min(vfs.RoundUp(size, step), int64(len(s.data))))
	reached, err := s.allocate(target, piece)
	// Some file systems refuse the whole of a write for which they have only part of the room.
	for _, less := range [...]int64{vfs.RoundUp(size, 4<<10), size} {
		if reached < size && less < target && vfs.IsFull(err) {
			reached, err = vfs.Extend(s.file, reached, less, piece)
		}
	}
	if reached >= size {
		s.size.Store(reached)
		return nil
	}
	if vfs.MapsPastEnd {
		_ = s.file.Truncate(s.size.Load()) // a refused write gives its space back
	}
	return err
}

// allocate writes zeros only for a small segment, or for a writer who syncs each small commit:
// an fsync of blocks that were written before needs no journal commit.
func (s *segment) allocate(size, piece int64) (int64, error) {
	if size >= vfs.HugePage && piece == vfs.HugePage {
		return vfs.AllocateForMapping(s.file, s.size.Load(), size)
	}
	return vfs.Extend(s.file, s.size.Load(), size, piece)
}

// Preallocator decides how much disk space the log takes ahead of its records.
type Preallocator struct {
	log   *Log
	tight atomic.Bool
}

// preallocationLead is how far Run stays in front of the appender.
const preallocationLead = 2 * vfs.HugePage

// Wanted reports whether Run has work to do.
func (p *Preallocator) Wanted() bool {
	seg := p.log.Segments().active()
	return seg.size.Load() < min(seg.offset(p.log.End())+preallocationLead, int64(len(seg.data))) && len(seg.data) >= vfs.HugePage && !p.tight.Load()
}

// Run preallocates space before Append needs it. Called from another goroutine, it
// makes a load in batches a fifth faster. If it fails, Append will try for itself.
func (p *Preallocator) Run() {
	for p.Wanted() {
		seg := p.log.Segments().active()
		before := seg.size.Load()
		// A whole step or nothing more: the last of the room is for Append.
		next := min(vfs.RoundUp(before+1, vfs.HugePage), int64(len(seg.data)))
		if seg.preallocate(next, 1, vfs.HugePage) != nil || seg.size.Load() == before {
			return
		}
	}
}

// SetTight says whether the disk is so full that the log should preallocate only what it needs.
func (p *Preallocator) SetTight(tight bool) { p.tight.Store(tight) }

// step lets a small log stay small and gives a large one huge pages.
func (p *Preallocator) step() int64 {
	if p.tight.Load() {
		return 4 << 10
	}
	step := int64(64 << 10)
	for size := p.log.Size(); step < size && step < vfs.HugePage; {
		step *= 2
	}
	return step
}

// piece returns the size of the writes that preallocate for a commit. Linux walks a whole huge
// page to sync any part of it, which costs a tenth of the rate if each small commit is synced.
// So such a writer gets small pieces. They make synced commits of 4.5 KiB 1.6 times as fast, and
// gain nothing at 140 KiB.
func (p *Preallocator) piece(commitSize int64) int64 {
	const smallCommit = 32 << 10
	if commitSize < smallCommit && p.log.End() == p.log.Synced() {
		return 16 << 10
	}
	return vfs.HugePage
}

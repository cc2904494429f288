package vfs

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"syscall"
)

// IsFull reports whether err is a lack of disk space, and has cost nothing that was written.
func IsFull(err error) bool {
	return err != nil && (errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)) && !errors.Is(err, ErrSyncFailed)
}

// diskFull makes an error of the system's match syscall.ENOSPC too.
type diskFull struct{ error }

func (e diskFull) Unwrap() []error { return []error{e.error, syscall.ENOSPC} }

// HugePage is the size of a huge page on common processors. Linux caches an
// aligned write of this size as one piece and maps it with one page fault
// instead of 512, which makes writing through a mapping 10 to 25 times faster
// where faults are costly, as in virtual machines.
const HugePage = 2 << 20

var zeros [HugePage]byte

// Extend writes zeros over [from, to), which allocates the disk space, and returns
// how far it got. It writes aligned pieces of the given size, at most HugePage.
func Extend(f File, from, to, piece int64) (int64, error) {
	for from < to {
		n, err := f.WriteAt(zeros[:min(to-from, piece-from%piece)], from)
		from += int64(n)
		if err != nil {
			return from, err
		}
	}
	return from, nil
}

// RoundUp returns the first multiple of unit that is not below n.
func RoundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }

// allocator is a file on a system that can allocate space without writing to it.
type allocator interface {
	allocate(from, to int64) error
	preload(from, to int64)
}

// IsSparse reports whether a file is known to have far fewer blocks than its size calls for.
func IsSparse(f File) bool {
	counter, ok := f.(interface{ isSparse() bool })
	return ok && counter.isSparse()
}

// Occupy is Extend for space that nothing will be written to. A file system that compresses
// keeps no blocks for zeros, and ZFS keeps none for fallocate, so there it writes noise.
func Occupy(f File, from, to int64) (int64, error) {
	if a, ok := f.(allocator); ok {
		if a.allocate(from, to) == nil && !IsSparse(f) {
			return to, nil
		} else if err := f.Truncate(from); err != nil { // it may have got part of the way
			return from, err
		}
	}
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], uint64(from))
	noise, piece := rand.NewChaCha8(seed), make([]byte, min(to-from, MapAlign))
	for from < to {
		piece = piece[:min(to-from, int64(len(piece)))]
		_, _ = noise.Read(piece)
		n, err := f.WriteAt(piece, from)
		from += int64(n)
		if IsFull(err) && len(piece) > smallestBlock {
			piece = piece[:smallestBlock] // some refuse the whole of a write that does not fit
		} else if err != nil {
			return from, err
		}
	}
	return from, nil
}

const smallestBlock = 4096

// AllocateForMapping is Extend for space that will be filled through a mapping. Where it
// can, it writes no zeros, which a sync would carry to the disk only to be overwritten.
func AllocateForMapping(f File, from, to int64) (int64, error) {
	if a, ok := f.(allocator); ok && a.allocate(from, to) == nil {
		a.preload(from, to)
		return to, nil
	}
	return Extend(f, from, to, HugePage)
}

// AvoidCopyOnWrite asks that an empty file be overwritten in place, so that a store through
// its mapping needs no free space. It is only a hint, and costs the file its checksums.
func AvoidCopyOnWrite(f File) {
	if setter, ok := f.(interface{ avoidCopyOnWrite() }); ok {
		setter.avoidCopyOnWrite()
	}
}

// CopiesOnWrite reports whether a file is known to be on btrfs.
func CopiesOnWrite(f File) bool {
	asker, ok := f.(interface{ copiesOnWrite() bool })
	return ok && asker.copiesOnWrite()
}

package memory

import (
	"math/bits"
	"slices"
)

// pool is frames of one kind. It hands out the lowest that is free.
type pool struct {
	space   Space
	size    uint64   // how many pages of the space may be used
	touched uint64   // how many ever have been
	inUse   uint64   // how many are now
	used    []uint64 // a bit for each of those
	full    int      // so many words of used have no bit clear
}

func (p *pool) free() uint64 { return p.size - p.inUse }

// take needs a free frame, and reports whether that has never been used.
func (p *pool) take() (n uint64, fresh bool) {
	if i := slices.IndexFunc(p.used[p.full:], func(word uint64) bool { return ^word != 0 }); i >= 0 {
		p.full += i
	} else {
		p.full, p.used = len(p.used), append(p.used, 0)
	}
	bit := bits.TrailingZeros64(^p.used[p.full])
	p.used[p.full] |= 1 << bit
	p.inUse++
	n = uint64(p.full)*64 + uint64(bit)
	if n < p.touched {
		return n, false
	}
	p.touched++
	return n, true
}

func (p *pool) put(n uint64) {
	p.used[n/64] &^= 1 << (n % 64)
	p.full = min(p.full, int(n/64))
	p.inUse--
}

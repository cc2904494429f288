package memory

import "github.com/scatterkv/scatter/internal/vfs"

// Buffer is a run of bytes, at first all zero, whose start suits any integer.
type Buffer struct {
	Bytes []byte

	budget  *Budget
	mapping vfs.Mapping // nil if it is on the heap
	scratch *scratch    // nil unless it has spilled
	taken   int64       // from the budget's share
}

// NewBuffer overdraws rather than fail.
func (b *Budget) NewBuffer(length int) *Buffer {
	buffer := &Buffer{budget: b}
	const longestOnHeap = 64 << 10
	size := max(vfs.RoundUp(int64(length), 8), 8)
	if buffer.taken = b.buffers.take(size, size); buffer.taken == 0 {
		buffer.spill(size)
	}
	if buffer.mapping == nil && size > longestOnHeap {
		buffer.mapping, _ = vfs.Anonymous(vfs.HugePage, int(size)) // the heap may yet have room
	}
	if buffer.mapping != nil {
		buffer.Bytes = buffer.mapping.Bytes()[:length]
	} else {
		buffer.Bytes = make([]byte, length, size)
	}
	if buffer.scratch == nil {
		b.held.Add(int64(length))
	}
	return buffer
}

func (b *Buffer) spill(size int64) {
	s, err := b.budget.newScratch(size)
	if err != nil {
		return
	}
	if b.mapping, err = s.mapRange(0, int(size)); err != nil {
		s.close()
		return
	}
	b.scratch = s
}

// Close ends the buffer. The system refuses to unmap only what is not mapped, so there is
// no error.
func (b *Buffer) Close() {
	if b.mapping != nil {
		_ = b.mapping.Close()
	}
	if b.scratch != nil {
		b.scratch.close()
	} else {
		b.budget.held.Add(-int64(len(b.Bytes)))
	}
	b.budget.buffers.giveBack(b.taken)
	*b = Buffer{budget: b.budget}
}

package memory

import "github.com/scatterkv/scatter/internal/disk/vfs"

// Buffer is a run of bytes, at first all zero, aligned for any integer.
type Buffer struct {
	Bytes []byte

	budget  *Budget
	mapping vfs.Mapping // nil if it is on the heap
	scratch *Scratch    // nil unless it has spilled
	taken   int64       // from the budget's share
}

// NewBuffer cannot fail: it overdraws the limit, and at last falls back on the Go heap.
func (b *Budget) NewBuffer(length int) *Buffer {
	buffer, _ := b.allocate(length) // the heap may yet have room
	if buffer.mapping == nil {
		buffer.Bytes = make([]byte, length, wholeWords(length))
		b.held.Add(int64(length))
	}
	return buffer
}

// NewTable returns a buffer that never spills, for a table of changes. Like NewBuffer it cannot fail.
func (b *Budget) NewTable(length int) *Buffer {
	buffer := &Buffer{budget: b}
	b.held.Add(int64(length))
	if length >= pageSize { // on the heap it would stay until some later collection
		if mapping, err := vfs.Anonymous(vfs.HugePage, length); err == nil {
			buffer.mapping, buffer.Bytes = mapping, mapping.Bytes()[:length]
			return buffer
		}
	}
	buffer.Bytes = make([]byte, length, wholeWords(length))
	return buffer
}

// newMappedBuffer is NewBuffer without the fallback, since a heap that runs out ends the
// process.
func (b *Budget) newMappedBuffer(length int) (*Buffer, error) {
	buffer, err := b.allocate(length)
	if err != nil {
		buffer.Close()
		return nil, err
	}
	return buffer, nil
}

// allocate leaves the buffer without bytes if they are few, or after an error.
func (b *Budget) allocate(length int) (buffer *Buffer, err error) {
	const longestOnHeap = 64 << 10
	buffer, size := &Buffer{budget: b}, wholeWords(length)
	buffer.taken = b.buffers.take(size)
	if buffer.taken == 0 {
		buffer.spill(size)
	}
	if buffer.mapping == nil && size > longestOnHeap {
		if buffer.mapping, err = vfs.Anonymous(vfs.HugePage, int(size)); err == nil {
			b.held.Add(int64(length))
		}
	}
	if buffer.mapping != nil {
		buffer.Bytes = buffer.mapping.Bytes()[:length]
	}
	return buffer, err
}

func wholeWords(length int) int64 { return max(vfs.RoundUp(int64(length), 8), 8) }

func (b *Buffer) spill(size int64) {
	s, err := b.budget.newScratch(size)
	if err != nil {
		return
	}
	if b.mapping, err = s.Map(0, int(size)); err != nil {
		s.Close()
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
		b.scratch.Close()
	} else {
		b.budget.held.Add(-int64(len(b.Bytes)))
	}
	b.budget.buffers.giveBack(b.taken)
	*b = Buffer{budget: b.budget}
}

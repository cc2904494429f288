package envelope

import "encoding/binary"

// Body reads a sequence of fields. Past the end every field is zero, so a
// decoder needs only one check, Done, after the last of them.
type Body struct {
	Version uint32 // of the envelope, if it came in one

	rest    []byte
	overrun bool
}

// NewBody reads fields from data.
func NewBody(data []byte) *Body { return &Body{rest: data} }

// Uint64 reads what AppendUint64 wrote.
func (b *Body) Uint64() uint64 {
	if len(b.rest) < 8 {
		b.overrun = true
		return 0
	}
	n := binary.LittleEndian.Uint64(b.rest)
	b.rest = b.rest[8:]
	return n
}

// Count reads the length of a list, refusing one whose items, of at least
// itemSize bytes each, would not fit in what is left.
func (b *Body) Count(itemSize int) int {
	n := b.Uint64()
	if n > uint64(len(b.rest)/itemSize) {
		b.overrun = true
		return 0
	}
	return int(n)
}

// Bytes reads what AppendBytes wrote, without copying it.
func (b *Body) Bytes() []byte { return b.Items(1) }

// Items reads a list whose items are all of one size, without copying it.
func (b *Body) Items(itemSize int) []byte {
	n := b.Count(itemSize) * itemSize
	field := b.rest[:n:n]
	b.rest = b.rest[n:]
	return field
}

// Done reports whether the fields read were exactly the fields present.
func (b *Body) Done() bool { return !b.overrun && len(b.rest) == 0 }

// AppendUint64 appends integer fields.
func AppendUint64(data []byte, fields ...uint64) []byte {
	for _, n := range fields {
		data = binary.LittleEndian.AppendUint64(data, n)
	}
	return data
}

// AppendBytes appends a field behind its length.
func AppendBytes(data, field []byte) []byte {
	return append(AppendUint64(data, uint64(len(field))), field...)
}

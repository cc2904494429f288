package logfile

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// Position addresses a byte of the log. Positions only grow, with gaps between segments, and
// none is used twice. No record has position zero.
type Position uint64

// Limits of the record format.
const (
	MaxKeySize     = 1<<16 - 1
	MaxValueSize   = 1 << 30
	CompressedHead = 8
)

// Kind says what a record does to its key.
type Kind uint8

const (
	// Put gives the key a value.
	Put Kind = 1 + iota
	// Delete is a tombstone: it removes the key.
	Delete
	// Lost stands in for a Put whose value was found damaged by compaction.
	Lost
	seal // ends a segment of format 1; the next one starts after it
	leap // ends a segment; the next one starts after a gap
)

// Record is one entry of the log. The slices of a record that was read point into
// the segment's mapping.
type Record struct {
	Key, Value []byte
	Expires    int64 // Unix nanoseconds, or zero for never
	// Reach bounds the older versions of the key that this record hides: none lies before it. It is
	// stored rounded down. Zero means unknown.
	Reach Position
	// StoredOrigin is set in a retained tombstone, to the position where it was first written. Such
	// a tombstone does not delete a version of the key from that position on.
	StoredOrigin Position
	Kind         Kind
	// Compressed says that the Value of a Put is compressed. The head check then covers its
	// first CompressedHead bytes.
	Compressed bool
	// Expired says that a Delete was written because its key had expired.
	Expired bool

	// Append and the readers set the rest.
	Last     bool  // the record ends its commit
	Size     int32 // bytes in the log
	Position Position
}

const (
	headCheckOffset = 4
	flagsOffset     = 8
	lengthsOffset   = 9
	MinRecordSize   = lengthsOffset + 2

	flagExpires    = 0x08
	flagLast       = 0x10
	flagReach      = 0x20
	flagCompressed = 0x40 // in a Delete, it says that the key had expired
	flagOrigin     = 0x80

	SealSize = MinRecordSize + 8 // the value is the next segment's salt
	gapMask  = 63
)

// Origin returns the position before which the record hides other versions of its key.
func (r *Record) Origin() Position {
	if r.StoredOrigin != 0 {
		return r.StoredOrigin
	}
	return r.Position
}

// IsSeal reports whether the record ends its segment.
func (r *Record) IsSeal() bool { return r.Kind >= seal }

// IsLong reports whether the record is worth a system call to read it ahead, rather than a fault
// for each page, and worth verifying while it is copied, rather than before. The size is untuned.
func (r *Record) IsLong() bool { return r.Size >= 32<<10 }

// EncodedSize returns the Size that appending will give the record.
func (r *Record) EncodedSize() int32 {
	size := lengthsOffset + varintSize(len(r.Key)) + varintSize(len(r.Value)) + len(r.Key) + len(r.Value)
	if r.Expires != 0 {
		size += 8
	}
	if r.StoredOrigin != 0 {
		size += 8
	}
	if r.Reach != 0 {
		size++
	}
	return int32(size)
}

func varintSize(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

func checksumSeed(salt uint64, at Position) uint32 {
	return uint32((salt ^ uint64(at)) * 0x9E3779B97F4A7C15 >> 32)
}

// Encode writes r, whose Size and Position are set, to the front of dst.
func (r *Record) Encode(dst []byte, salt uint64) {
	copy(dst[int(r.Size)-len(r.Value):r.Size], r.Value)
	r.EncodeHead(dst, salt)
}

// EncodeHead is Encode without the value.
func (r *Record) EncodeHead(dst []byte, salt uint64) {
	flags := byte(r.Kind)
	if r.Last {
		flags |= flagLast
	}
	if r.Compressed || r.Expired {
		flags |= flagCompressed
	}
	n := lengthsOffset
	n += binary.PutUvarint(dst[n:], uint64(len(r.Key)))
	n += binary.PutUvarint(dst[n:], uint64(len(r.Value)))
	if r.Expires != 0 {
		flags |= flagExpires
		binary.LittleEndian.PutUint64(dst[n:], uint64(r.Expires))
		n += 8
	}
	if r.StoredOrigin != 0 {
		flags |= flagOrigin
		binary.LittleEndian.PutUint64(dst[n:], uint64(r.StoredOrigin))
		n += 8
	}
	if r.Reach != 0 {
		// Stored as the number of low bits to clear in the origin.
		flags |= flagReach
		dst[n] = byte(bits.Len64(uint64(r.Origin() ^ min(r.Reach, r.Origin()))))
		n++
	}
	dst[flagsOffset] = flags
	n += copy(dst[n:], r.Key)
	headCheck := machine.CRC(checksumSeed(salt, r.Position), dst[flagsOffset:n])
	binary.LittleEndian.PutUint32(dst, machine.CRC(headCheck, r.Value))
	if r.Compressed {
		headCheck = machine.CRC(headCheck, r.Value[:r.valueInHead()])
	}
	binary.LittleEndian.PutUint32(dst[headCheckOffset:], headCheck)
}

// valueInHead returns how much of the value the head check covers.
func (r *Record) valueInHead() int {
	if r.Compressed {
		return min(len(r.Value), CompressedHead)
	}
	return 0
}

// Parse fills r from the front of src, and reports whether a record of that shape
// can exist and fits. It verifies no checksum.
func (r *Record) Parse(src []byte, at Position) bool {
	if len(src) < MinRecordSize {
		return false
	}
	flags := src[flagsOffset]
	kind := Kind(flags &^ (flagExpires | flagLast | flagReach | flagCompressed | flagOrigin))
	r.Compressed, r.Expired = flags&flagCompressed != 0, false
	if kind < Put || kind > leap {
		return false
	} else if r.Compressed && kind != Put {
		if kind != Delete {
			return false
		}
		r.Compressed, r.Expired = false, true
	}
	keySize, valueSize, n := uint64(src[lengthsOffset]), uint64(src[lengthsOffset+1]), MinRecordSize
	if keySize|valueSize >= 0x80 {
		keySize, valueSize, n = parseLongLengths(src)
		if n == 0 {
			return false
		}
	}
	r.Kind, r.Last, r.Position, r.Expires, r.StoredOrigin, r.Reach = kind, flags&flagLast != 0, at, 0, 0, 0
	if flags&(flagExpires|flagOrigin) != 0 {
		n = r.parseRareFields(src, n)
		if n == 0 {
			return false
		}
	}
	if flags&flagReach != 0 {
		if len(src) <= n {
			return false
		}
		r.Reach = max(1, r.Origin()>>(src[n]&63)<<(src[n]&63))
		n++
	}
	keyEnd := n + int(keySize)
	end := keyEnd + int(valueSize)
	if end > len(src) {
		return false
	}
	r.Key, r.Value, r.Size = src[n:keyEnd:keyEnd], src[keyEnd:end:end], int32(end)
	return kind < seal || keySize == 0 && valueSize == 8 && end == SealSize
}

// parseRareFields returns the offset after the fields at n, or zero.
func (r *Record) parseRareFields(src []byte, n int) int {
	if src[flagsOffset]&flagExpires != 0 {
		if len(src) < n+8 {
			return 0
		}
		r.Expires, n = int64(binary.LittleEndian.Uint64(src[n:])), n+8
	}
	if src[flagsOffset]&flagOrigin != 0 {
		if len(src) < n+8 || r.Kind != Delete {
			return 0
		}
		r.StoredOrigin, n = Position(binary.LittleEndian.Uint64(src[n:])), n+8
		if r.StoredOrigin > r.Position {
			return 0
		}
	}
	return n
}

// NewSeal returns the record that ends a segment at a position. The next segment starts after
// a gap of at least so many positions, and takes most of its salt from random.
func NewSeal(at Position, random uint64, gap int64) Record {
	salt := random&^gapMask | uint64(bits.Len64(uint64(gap-1)))
	return Record{Kind: leap, Value: binary.LittleEndian.AppendUint64(nil, salt), Last: true, Size: SealSize, Position: at}
}

// Successor returns the segment that a seal names. The low bits of its salt give the gap.
func (r *Record) Successor() Identity {
	next := Identity{r.Position + SealSize, binary.LittleEndian.Uint64(r.Value)}
	if r.Kind == leap {
		next.Start += 1 << (next.Salt & gapMask)
	}
	return next
}

// parseLongLengths returns the lengths and the offset after them, or zeros.
func parseLongLengths(src []byte) (keySize, valueSize uint64, end int) {
	keySize, n := binary.Uvarint(src[lengthsOffset:])
	if n <= 0 || keySize > MaxKeySize {
		return 0, 0, 0
	}
	valueSize, m := binary.Uvarint(src[lengthsOffset+n:])
	if m <= 0 || valueSize > MaxValueSize {
		return 0, 0, 0
	}
	return keySize, valueSize, lengthsOffset + n + m
}

// Intact verifies all of r, which was parsed from src.
func (r *Record) Intact(src []byte, salt uint64) bool {
	return machine.CRC(checksumSeed(salt, r.Position), src[flagsOffset:r.Size]) == binary.LittleEndian.Uint32(src)
}

// AppendIntact is Intact, and appends the value to dst in the same pass. After damage or a
// memory fault, dst keeps its length, and what was copied behind it is wiped.
func (r *Record) AppendIntact(dst, src []byte, salt uint64) (_ []byte, intact bool) {
	longer := slices.Grow(dst, len(r.Value))[:len(dst)+len(r.Value)]
	value := longer[len(dst):]
	defer func() {
		if !intact {
			clear(value)
		}
	}()
	head := machine.CRC(checksumSeed(salt, r.Position), src[flagsOffset:int(r.Size)-len(r.Value)])
	if machine.CopyCRC(head, value, r.Value) != binary.LittleEndian.Uint32(src) {
		return dst, false
	}
	return longer, true
}

// HeadIntact verifies all of r but its value.
func (r *Record) HeadIntact(src []byte, salt uint64) bool {
	head := src[flagsOffset : int(r.Size)-len(r.Value)+r.valueInHead()]
	return machine.CRC(checksumSeed(salt, r.Position), head) == binary.LittleEndian.Uint32(src[headCheckOffset:])
}

// WrittenWith reports whether one of the checksums holds if key is taken for the record's key.
func (r *Record) WrittenWith(key, src []byte, salt uint64) bool {
	if bytes.Equal(r.Key, key) {
		return r.Intact(src, salt)
	} else if len(r.Key) != len(key) {
		return false
	}
	keyStart := int(r.Size) - len(r.Value) - len(key)
	return r.HeadIntact(slices.Concat(src[:keyStart], key, r.Value[:r.valueInHead()]), salt)
}

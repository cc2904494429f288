package logfile

import (
	"encoding/binary"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// MaxHeadSize bounds the part of a record that its head check covers.
const MaxHeadSize = lengthsOffset + 2*binary.MaxVarintLen32 + 8 + 8 + 1 + MaxKeySize + CompressedHead

// ParseHead is Parse and HeadIntact for a src that may stop short of the record's value. It sets
// only Key, Last, Size and Position.
func (r *Record) ParseHead(src []byte, at Position, salt uint64) bool {
	if len(src) < MinRecordSize {
		return false
	}
	keySize, valueSize, keyStart := parseLongLengths(src)
	if keyStart == 0 {
		return false
	}
	flags := src[flagsOffset]
	for _, field := range [...]struct {
		flag byte
		size int
	}{{flagExpires, 8}, {flagOrigin, 8}, {flagReach, 1}} {
		if flags&field.flag != 0 {
			keyStart += field.size
		}
	}
	keyEnd := keyStart + int(keySize)
	headEnd := keyEnd
	if flags&flagCompressed != 0 {
		headEnd += min(int(valueSize), CompressedHead)
	}
	if headEnd > len(src) {
		return false
	}
	*r = Record{Key: src[keyStart:keyEnd:keyEnd], Last: flags&flagLast != 0, Size: int32(keyEnd) + int32(valueSize), Position: at}
	return machine.CRC(checksumSeed(salt, at), src[flagsOffset:headEnd]) == binary.LittleEndian.Uint32(src[headCheckOffset:])
}

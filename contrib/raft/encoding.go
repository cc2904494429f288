package scatterraft

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/kv"
)

// appendField appends a field: its length as a uvarint, then its bytes.
func appendField(dst, field []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(field))), field...)
}

func cutField(data []byte) (field, rest []byte, ok bool) {
	size, n := binary.Uvarint(data)
	if n <= 0 || size > uint64(len(data)-n) {
		return nil, nil, false
	}
	end := n + int(size)
	return data[n:end:end], data[end:], true
}

// prefixed keeps a caller's key apart from the keys that this package has for itself.
func prefixed(prefix byte, key []byte) []byte { return append([]byte{prefix}, key...) }

func encodeUint64(n uint64) []byte { return binary.LittleEndian.AppendUint64(nil, n) }

func cutUint64(data []byte) (n uint64, rest []byte, ok bool) {
	if len(data) < 8 {
		return 0, nil, false
	}
	return binary.LittleEndian.Uint64(data), data[8:], true
}

// readUint64 returns zero for a missing key.
func readUint64(db *kv.DB, key []byte) (uint64, error) {
	value, err := db.Get(key)
	switch {
	case errors.Is(err, kv.ErrNotFound):
		return 0, nil
	case err != nil:
		return 0, err
	case len(value) != 8:
		return 0, fmt.Errorf("the value of %q is no number: it has %d bytes, not 8", key, len(value))
	}
	return binary.LittleEndian.Uint64(value), nil
}

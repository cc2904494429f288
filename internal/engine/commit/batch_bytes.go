package commit

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/memory"
)

// batchBytes is a batch's copy of its keys and values, in order. Each large value has an array
// of its own, so that it is not copied again as the batch grows.
type batchBytes struct {
	data      []byte
	large     [][]byte
	largeSize int64
}

func (b *batchBytes) add(key, value []byte) {
	if len(value) < memory.LargeValue {
		b.data = append(append(b.data, key...), value...)
		return
	}
	n := len(b.large)
	b.data, b.large = append(b.data, key...), slices.Grow(b.large, 1)[:n+1]
	if cap(b.large[n]) < len(value) { // or one from before the last reset will do
		b.large[n] = nil
	}
	b.large[n] = append(b.large[n][:0], value...)
	b.largeSize += int64(len(value))
}

func (b *batchBytes) size() int64 { return int64(len(b.data)) + b.largeSize }

// emptied keeps the memory.
func (b *batchBytes) emptied() batchBytes { return batchBytes{data: b.data[:0], large: b.large[:0]} }

// lastValue returns the value of w, which is the last write.
func (b *batchBytes) lastValue(w batchWrite) []byte {
	if w.valueSize >= memory.LargeValue {
		return b.large[len(b.large)-1]
	}
	return b.data[len(b.data)-int(w.valueSize):]
}

// cut takes off the key and value of w, which is the first write.
func (b *batchBytes) cut(w batchWrite) (key, value []byte) {
	key, rest := b.data[:w.keySize], b.data[w.keySize:]
	if w.valueSize >= memory.LargeValue {
		value, b.large, b.data = b.large[0], b.large[1:], rest
	} else {
		value, b.data = rest[:w.valueSize], rest[w.valueSize:]
	}
	return key, value
}

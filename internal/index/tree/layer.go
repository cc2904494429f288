package tree

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// layer is the changes to what lies below it: the file, and perhaps a frozen layer.
type layer struct {
	added set // may repeat keys from below
	// These hide keys from below, and never shrink.
	removed set
	cleared keyspan.Union
	changes uint64

	// gaps is spans in which every key from below is hidden. Readers find them, so that the
	// next one need not pass the same keys: taking the first key of a queue would be quadratic.
	mu   sync.Mutex
	gaps keyspan.Union
}

// heapFactor allows for the collector, which lets the heap grow to twice what is in use.
const heapFactor = 2

// bytes returns the memory of the layer, which may be nil.
func (l *layer) bytes() int64 {
	if l == nil {
		return 0
	}
	return heapFactor * (l.added.bytes + l.removed.bytes)
}

// isEmpty reports whether the layer, which may be nil, changes nothing.
func (l *layer) isEmpty() bool {
	return l == nil || l.added.root == nil && l.removed.root == nil && l.cleared.Len() == 0
}

func (l *layer) findGap(key []byte) (_ keyspan.Span, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.gaps.Find(key)
}

// addGap takes the first and the last key of a gap, in either order.
func (l *layer) addGap(a, b []byte) {
	if bytes.Compare(a, b) > 0 {
		a, b = b, a
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.gaps.Add(keyspan.Span{From: append([]byte{}, a...), To: append(bytes.Clone(b), 0)})
}

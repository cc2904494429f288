package keyspan

// List holds copies of keys in one buffer, which it reuses after Reset.
type List struct {
	Keys [][]byte
	data []byte
}

// Reset empties the list.
func (l *List) Reset() { l.Keys, l.data = l.Keys[:0], l.data[:0] }

// Add appends a key of that size, for the caller to fill. Up to eight bytes of its
// capacity beyond that may be scribbled on until the next call.
func (l *List) Add(size int) []byte {
	const slack = 8
	if cap(l.data)-len(l.data) < size+slack {
		l.data = make([]byte, 0, 2*cap(l.data)+size+slack) // earlier keys keep the old memory
	}
	start, end := len(l.data), len(l.data)+size
	l.data = l.data[:end]
	l.Keys = append(l.Keys, l.data[start:end:end])
	return l.data[start:end]
}

// Last returns the key that was added last.
func (l *List) Last() []byte { return l.Keys[len(l.Keys)-1] }

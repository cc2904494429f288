// Package keyspan is the arithmetic of keys in the order of their bytes: spans, unions of
// spans, and lists and maps of keys. Nothing here has a lock.
package keyspan

import "bytes"

// Span is the keys from From up to, and without, To. A nil To is open, and an empty one
// admits nothing. Reverse says from which end they are visited.
type Span struct {
	From, To []byte
	Reverse  bool
}

// Clone returns a span with its own copy of the bounds.
func (s Span) Clone() Span { return Span{bytes.Clone(s.From), bytes.Clone(s.To), s.Reverse} }

// IsEmpty reports whether no key can be in the span.
func (s Span) IsEmpty() bool { return s.EndsBy(s.From) }

// EndsBy reports whether every key of the span is less than the key.
func (s Span) EndsBy(key []byte) bool { return s.To != nil && bytes.Compare(s.To, key) <= 0 }

// Contains reports whether the key is in the span.
func (s Span) Contains(key []byte) bool { return bytes.Compare(s.From, key) <= 0 && !s.EndsBy(key) }

// Within returns the part of the span that is in the other too.
func (s Span) Within(other Span) Span {
	if bytes.Compare(other.From, s.From) > 0 {
		s.From = other.From
	}
	if other.To != nil && !s.EndsBy(other.To) {
		s.To = other.To
	}
	return s
}

// Compare orders two keys as a visit meets them.
func (s Span) Compare(a, b []byte) int {
	if s.Reverse {
		return bytes.Compare(b, a)
	}
	return bytes.Compare(a, b)
}

// Cut divides the span into what a visit has covered once it has met the key, and the
// rest. The bound between them is kept in the buffer, which is returned for the next call.
func (s Span) Cut(key, buffer []byte) (covered, rest Span, _ []byte) {
	covered, rest, buffer = s, s, append(append(buffer[:0], key...), 0)
	if s.Reverse {
		covered.From, rest.To = buffer[:len(key)], buffer[:len(key)]
	} else {
		covered.To, rest.From = buffer, buffer
	}
	return covered, rest, buffer
}

// Around returns the parts of the span that a visit covers before it comes to the other, and
// after it has left that.
func (s Span) Around(other Span) (before, after Span) {
	none := Span{To: []byte{}, Reverse: s.Reverse}
	below, above := none, none
	if len(other.From) > 0 {
		below = s.Within(Span{To: other.From})
	}
	if other.To != nil {
		above = s.Within(Span{From: other.To})
	}
	if s.Reverse {
		return above, below
	}
	return below, above
}

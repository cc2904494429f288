package keyspan

import (
	"bytes"
	"iter"
)

// Union is spans in order, none of them empty or touching another. The zero Union is empty.
type Union struct {
	ends Map[[]byte] // the To of each From
}

// Len returns the number of spans.
func (u *Union) Len() int { return u.ends.Len() }

// Freeze returns, in constant time, a union that is only to be read and that no later change reaches.
func (u *Union) Freeze() Union { return Union{u.ends.Freeze()} }

// Add takes in a span, and keeps its bounds.
func (u *Union) Add(s Span) {
	if s.IsEmpty() {
		return
	}
	for {
		other, found := u.lastToBeginBy(s.To)
		if !found || other.To != nil && bytes.Compare(other.To, s.From) < 0 {
			break
		}
		if s.To != nil && !other.EndsBy(s.To) {
			s.To = other.To
		}
		if bytes.Compare(other.From, s.From) <= 0 {
			s.From = other.From
			break
		}
		u.ends.Delete(other.From)
	}
	u.ends.Put(s.From, s.To)
}

// lastToBeginBy returns the last span that begins at or before an upper bound.
func (u *Union) lastToBeginBy(bound []byte) (_ Span, found bool) {
	if bound == nil {
		return u.First(Span{Reverse: true})
	}
	return u.floor(bound)
}

func (u *Union) floor(key []byte) (_ Span, found bool) {
	if n := u.ends.floor(key); n != nil {
		return Span{From: n.key, To: n.value}, true
	}
	return Span{}, false
}

// Find returns the span that has the key.
func (u *Union) Find(key []byte) (_ Span, found bool) {
	s, found := u.floor(key)
	return s, found && !s.EndsBy(key)
}

// Contains reports whether the key is in a span.
func (u *Union) Contains(key []byte) bool {
	_, found := u.Find(key)
	return found
}

// First returns the whole of the first span that a visit of the given one meets.
func (u *Union) First(s Span) (_ Span, found bool) {
	if u.Len() == 0 || s.IsEmpty() {
		return Span{}, false
	} else if s.Reverse {
		from, to, found := u.ends.First(Span{To: s.To, Reverse: true})
		last := Span{From: from, To: to}
		return last, found && !last.EndsBy(s.From)
	} else if around, found := u.Find(s.From); found {
		return around, true
	}
	from, to, found := u.ends.First(s)
	return Span{From: from, To: to}, found
}

// Overlaps reports whether some key can be both in the union and in the span.
func (u *Union) Overlaps(s Span) bool {
	_, found := u.First(s)
	return found
}

// All visits the spans in order. The union must not change during the visit.
func (u *Union) All() iter.Seq[Span] {
	return func(yield func(Span) bool) {
		for from, to := range u.ends.All() {
			if !yield(Span{From: from, To: to}) {
				return
			}
		}
	}
}

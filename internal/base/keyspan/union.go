package keyspan

import (
	"bytes"
	"slices"
	"sort"
)

// Union is spans in order, none of them empty or touching another.
type Union []Span

// Add takes in a span, and keeps its bounds. It may change the union's memory.
func (u *Union) Add(s Span) {
	s.Reverse = false
	if s.IsEmpty() {
		return
	}
	spans := *u
	first := sort.Search(len(spans), func(i int) bool { return spans[i].To == nil || bytes.Compare(spans[i].To, s.From) >= 0 })
	end := sort.Search(len(spans), func(i int) bool { return s.To != nil && bytes.Compare(spans[i].From, s.To) > 0 })
	if first < end {
		if bytes.Compare(spans[first].From, s.From) < 0 {
			s.From = spans[first].From
		}
		if last := spans[end-1]; s.To != nil && !last.EndsBy(s.To) {
			s.To = last.To
		}
	}
	*u = slices.Replace(spans, first, end, s)
}

// from returns the spans that have a key at or after the given one.
func (u Union) from(key []byte) Union {
	return u[sort.Search(len(u), func(i int) bool { return !u[i].EndsBy(key) }):]
}

// Contains reports whether the key is in a span.
func (u Union) Contains(key []byte) bool {
	rest := u.from(key)
	return len(rest) > 0 && rest[0].Contains(key)
}

// Overlaps reports whether some key can be both in the union and in the span.
func (u Union) Overlaps(s Span) bool {
	rest := u.from(s.From)
	return len(rest) > 0 && !s.IsEmpty() && !s.EndsBy(rest[0].From)
}

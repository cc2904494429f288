package txn

import (
	"maps"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// ReadSet is what a transaction has read.
type ReadSet struct {
	Keys  map[string]bool
	Spans keyspan.Union
}

// HasKey reports whether a write of the key would disturb the transaction.
func (c *ReadSet) HasKey(key []byte) bool { return c.Keys[string(key)] || c.Spans.Contains(key) }

// MeetsSpan reports whether the deletion of a span might.
func (c *ReadSet) MeetsSpan(span keyspan.Span) bool {
	for key := range c.Keys {
		if span.Contains([]byte(key)) {
			return true
		}
	}
	return c.Spans.Overlaps(span)
}

// HasSpanMeeting reports whether the transaction has ranged over some of a span.
func (c *ReadSet) HasSpanMeeting(span keyspan.Span) bool { return c.Spans.Overlaps(span) }

func (c *ReadSet) add(other *ReadSet) {
	maps.Copy(c.Keys, other.Keys)
	for span := range other.Spans.All() {
		c.Spans.Add(span)
	}
}

func (c *ReadSet) overlaps(other *ReadSet) bool {
	if len(c.Keys) > len(other.Keys) {
		c, other = other, c
	}
	for key := range c.Keys {
		if other.HasKey([]byte(key)) {
			return true
		}
	}
	if c.Spans.Len() == 0 {
		return false
	}
	for key := range other.Keys {
		if c.Spans.Contains([]byte(key)) {
			return true
		}
	}
	for span := range c.Spans.All() {
		if other.Spans.Overlaps(span) {
			return true
		}
	}
	return false
}

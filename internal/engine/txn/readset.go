package txn

import (
	"maps"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
)

// ReadSet is what a transaction has read.
type ReadSet struct {
	Keys  map[string]bool
	Spans keyspan.Union
}

// HasKey reports whether a write of the key would disturb the transaction.
func (c *ReadSet) HasKey(key []byte) bool { return c.Keys[string(key)] || c.Spans.Contains(key) }

// Meets reports whether the deletion of the spans might.
func (c *ReadSet) Meets(spans *keyspan.Union) bool {
	for key := range c.Keys {
		steps.Add(1)
		if spans.Contains([]byte(key)) {
			return true
		}
	}
	for span := range spans.All() {
		if c.Spans.Overlaps(span) {
			return true
		}
	}
	return false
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
	return c.Spans.Len() > 0 && other.Meets(&c.Spans)
}

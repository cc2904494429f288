package txn

import (
	"bytes"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// conditions is what a transaction has learnt from its view.
type conditions struct {
	memory  arena
	keys    keyTable
	ofKeys  []commit.Condition // one for each of those
	damaged []commit.Condition
	// spans have no keys but those that are present in ofKeys. They may overlap.
	spans  []keyspan.Span
	merged []commit.SpanCondition

	// unchecked says that nothing is to be kept. Every key then has the one scratch condition.
	unchecked bool
	scratch   commit.Condition
}

// of returns the key's condition, which is valid until the next call. A new one says Absent.
func (c *conditions) of(key []byte) *commit.Condition {
	if c.unchecked {
		c.scratch = commit.Condition{Key: c.memory.copyKey(key)}
		return &c.scratch
	}
	number, found := c.keys.find(key)
	if !found {
		key = c.memory.copyKey(key)
		number, c.ofKeys = c.keys.add(key), append(c.ofKeys, commit.Condition{Key: key})
	}
	return &c.ofKeys[number]
}

// sawKey notes that the key is present, and returns its condition as of does.
func (c *conditions) sawKey(key []byte, expires int64) *commit.Condition {
	condition := c.of(key)
	if condition.Found == commit.Absent {
		condition.Found, condition.Expires = commit.Exists, expires
	}
	return condition
}

func (c *conditions) sawValue(condition *commit.Condition, value []byte) {
	if condition.Found != commit.Present && !c.unchecked {
		condition.Found, condition.Value = commit.Present, c.memory.copy(value)
	}
}

// sawError notes what a failed lookup says of the key, if anything.
func (c *conditions) sawError(key []byte, err error) {
	if err == fault.ErrNotFound {
		c.of(key)
	} else if fault.IsInLog(err) && !c.unchecked {
		c.damaged = append(c.damaged, commit.Condition{Key: c.memory.copy(key), Found: commit.Damaged})
	}
}

// addTo gives a request the conditions. None may be added afterwards.
func (c *conditions) addTo(r *commit.Request) {
	r.Conditions, r.Spans = append(c.ofKeys, c.damaged...), c.spanConditions()
}

// spanConditions joins the spans that meet, so that the commit passes each key once, and counts
// the keys of each.
func (c *conditions) spanConditions() []commit.SpanCondition {
	if len(c.spans) == 0 {
		return nil
	}
	slices.SortFunc(c.spans, func(a, b keyspan.Span) int { return bytes.Compare(a.From, b.From) })
	merged := c.merged[:0]
	for _, span := range c.spans {
		last := len(merged) - 1
		if last < 0 || merged[last].Span.To != nil && bytes.Compare(merged[last].Span.To, span.From) < 0 {
			merged = append(merged, commit.SpanCondition{Span: keyspan.Span{From: span.From, To: span.To}})
		} else if to := merged[last].Span.To; to != nil && !span.EndsBy(to) {
			merged[last].Span.To = span.To
		}
	}
	for i := range c.ofKeys {
		if condition := &c.ofKeys[i]; condition.Found != commit.Absent {
			if span := commit.SpanWith(merged, condition.Key); span != nil {
				span.Keys++
			}
		}
	}
	c.merged = merged
	return merged
}

// readSet returns the keys and spans in memory of their own.
func (c *conditions) readSet() *ReadSet {
	set := &ReadSet{Keys: make(map[string]bool, len(c.ofKeys))}
	for _, condition := range slices.Concat(c.ofKeys, c.damaged) {
		set.Keys[string(condition.Key)] = true
	}
	for _, span := range c.spans {
		set.Spans.Add(span.Clone())
	}
	return set
}

func (c *conditions) reset() {
	c.memory.reset()
	c.keys.reset()
	clear(c.ofKeys)
	clear(c.spans)
	clear(c.merged)
	c.ofKeys, c.damaged, c.spans, c.merged = c.ofKeys[:0], nil, c.spans[:0], c.merged[:0]
	c.unchecked, c.scratch = false, commit.Condition{}
}

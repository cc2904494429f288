package read

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// gaps is the long stretches of the tree in which a view has been found to have no key, mostly
// because they were filled after it began. A view never changes, so it crosses each only once.
type gaps struct {
	mu    sync.Mutex
	spans keyspan.Union
}

// shortestGap is how many keys a gap must have to be worth its memory. It is untuned.
const shortestGap = 32

// crossing is the keys that an iterator has passed in a row, none of which its view has.
type crossing struct {
	first []byte
	keys  int
}

// cross adds the next keys to a crossing. It returns the rest of the span, without any known gap
// that begins it.
func (g *gaps) cross(c *crossing, keys [][]byte, rest keyspan.Span) keyspan.Span {
	if c.keys == 0 {
		c.first = bytes.Clone(keys[0])
	}
	c.keys += len(keys)
	g.mu.Lock()
	defer g.mu.Unlock()
	if c.keys >= shortestGap {
		low, high := c.first, keys[len(keys)-1]
		if rest.Reverse {
			low, high = high, low
		}
		g.spans.Add(keyspan.Span{From: bytes.Clone(low), To: append(bytes.Clone(high), 0)})
	}
	if gap, found := g.spans.First(rest); found {
		if before, after := rest.Around(gap); before.IsEmpty() {
			return after
		}
	}
	return rest
}

package trial

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// timeRanges needs random keys, whose values can be checked without knowing their indexes.
func (t *trial) timeRanges(store stores.Store, c *client) error {
	if sizer, ok := store.(stores.OrderSizer); ok {
		keyBytes := t.data.Payload() - int64(t.data.Keys)*int64(t.data.ValueSize)
		t.record(OrderSize, float64(sizer.OrderBytes())/float64(keyBytes))
	}
	if !t.wants(Seek10, Seek100, InOrder) {
		return nil
	}
	if _, err := c.readAll(); err != nil { // fills caches and page tables
		return err
	}
	return errors.Join(t.recordRate(Seek10, c.seeks(10)), t.recordRate(Seek100, c.seeks(100)), t.recordRate(InOrder, c.readAll))
}

func (c *client) seeks(length int) step {
	return func() (int, error) {
		c.draw(0)
		for i, key := range c.block.Keys {
			if _, err := c.readRange(key, length); err != nil {
				return i, err
			}
		}
		return len(c.block.Keys), nil
	}
}

func (c *client) readAll() (int, error) {
	n, err := c.readRange(nil, math.MaxInt)
	if err == nil && n != c.data.Keys {
		err = fmt.Errorf("%w: a range gave %d of %d keys", errWrongAnswer, n, c.data.Keys)
	}
	return n, err
}

// readRange checks and counts so many entries from a present key on, or from the first.
func (c *client) readRange(from []byte, length int) (n int, err error) {
	ranger, ok := c.reader.(stores.Ranger)
	if !ok {
		return 0, errors.New("the store has no ranges")
	}
	last, sound := c.buf[:0], true
	err = ranger.Range(from, func(key, value []byte) bool {
		follows := n > 0 && bytes.Compare(last, key) < 0 || n == 0 && (from == nil || bytes.Equal(from, key))
		sound = follows && c.data.Valid(workload.IndexOfRandom(key), value)
		n, last = n+1, append(last[:0], key...)
		return sound && n < length
	})
	// Only among the very last keys can a range end early.
	endedEarly := from != nil && n < length && (n == 0 || c.data.Keys >= 10_000 && last[0] < 0xF0)
	if err == nil && (!sound || endedEarly) {
		err = fmt.Errorf("%w: entry %d of the range from %x", errWrongAnswer, n, from)
	}
	return n, err
}

// timeOverwrites gives uniformly chosen keys new values.
func (t *trial) timeOverwrites(store stores.Store) error {
	if !t.wants(Overwrite) {
		return nil
	}
	return t.withClient(store, false, func(c *client) error {
		return t.recordRate(Overwrite, func() (int, error) {
			c.draw(0)
			c.block.Fill()
			return len(c.block.Keys), stores.PutEach(store, c.block.Keys, c.block.Values)
		})
	})
}

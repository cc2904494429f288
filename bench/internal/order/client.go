package order

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

var errWrongAnswer = errors.New("wrong answer")

// A client uses a store from one goroutine, and checks every answer.
type client struct {
	*subject
	reader stores.Reader
	ranger stores.Ranger // nil for a store without order
	block  *workload.Block
	buf    []byte
	draws  uint64
}

// withClient opens a client for the length of use. See Store.NewReader for frozen.
func (r *run) withClient(s *subject, frozen bool, use func(*client) error) error {
	const blockSize, drawsPerClient = 256, 1 << 40 // so that no client retraces another's keys
	reader, err := s.store.NewReader(frozen)
	if err != nil {
		return err
	}
	r.draws += drawsPerClient
	c := &client{subject: s, reader: reader, block: s.data.NewBlock(blockSize), buf: make([]byte, 0, s.data.ValueSize), draws: r.draws}
	c.ranger, _ = reader.(stores.Ranger)
	return errors.Join(use(c), reader.Close())
}

// below returns a random number under n.
func (c *client) below(n int) uint64 {
	c.draws++
	return workload.Uniform(c.draws, uint64(n))
}

// draw fills the block with uniformly chosen keys.
func (c *client) draw() {
	for i := range c.block.Indexes {
		c.block.Indexes[i] = c.below(c.data.Keys)
	}
	c.block.FillKeys()
}

func (c *client) get(index uint64, key []byte) error {
	value, found, err := c.reader.Get(c.buf[:0], key)
	if err == nil && (found != (index < workload.Absent) || found && !c.data.Valid(index, value)) {
		err = fmt.Errorf("%w: for the key %x", errWrongAnswer, key)
	}
	return err
}

func (c *client) put(index uint64, key []byte) error {
	return c.store.Put(key, c.data.AppendValue(c.buf[:0], index, 0))
}

func (c *client) getBlock() (int, error) {
	c.draw()
	for i, key := range c.block.Keys {
		if err := c.get(c.block.Indexes[i], key); err != nil {
			return i, err
		}
	}
	return len(c.block.Keys), nil
}

// ranges returns a step that reads so many entries from each key of a block.
func ranges(length int) step {
	return func(c *client) (int, error) {
		c.draw()
		for i, key := range c.block.Keys {
			if _, err := c.readRange(key, length); err != nil {
				return i, err
			}
		}
		return len(c.block.Keys), nil
	}
}

// withCursor makes a step read its ranges through Scatter's cursor.
func withCursor(next step) step {
	return func(c *client) (int, error) {
		c.ranger = cursorRanger{DB: stores.ScatterDB(c.store)}
		return next(c)
	}
}

func (c *client) rangeAll() (int, error) {
	n, err := c.readRange(nil, math.MaxInt)
	if err == nil && n != c.data.Keys {
		err = fmt.Errorf("%w: a range gave %d of %d keys", errWrongAnswer, n, c.data.Keys)
	}
	return n, err
}

// readRange checks and counts so many entries from a present key on, or from the first.
func (c *client) readRange(from []byte, length int) (n int, err error) {
	last, sound := c.buf[:0], true
	err = c.ranger.Range(from, func(key, value []byte) bool {
		follows := n > 0 && bytes.Compare(last, key) < 0 || n == 0 && (from == nil || bytes.Equal(from, key))
		sound = follows && c.data.Valid(c.data.IndexOf(key), value)
		n, last = n+1, append(last[:0], key...)
		return sound && n < length
	})
	endedEarly := n < length && bytes.Compare(last, c.lastKey) < 0
	if err == nil && (!sound || endedEarly) {
		err = fmt.Errorf("%w: entry %d of the range from %x", errWrongAnswer, n, from)
	}
	return n, err
}

// ycsbE returns a step of 5% inserts and 95% ranges of 1 to 100 entries, from Zipfian keys.
func ycsbE(keys int) step {
	const insertPercent, longestRange, skew = 5, 100, 0.99
	popularity := workload.NewZipf(uint64(keys), skew)
	return func(c *client) (int, error) {
		// A prime above any count of keys, so that popular keys are not neighbours in the order of loading.
		const spread = 2654435761
		for i := range c.block.Indexes {
			if c.below(100) < insertPercent {
				c.block.Indexes[i] = uint64(keys) + c.inserted
				c.inserted++
			} else {
				c.block.Indexes[i] = popularity.Rank(c.draws) * spread % uint64(keys)
			}
		}
		c.block.FillKeys()
		for i, key := range c.block.Keys {
			var err error
			if index := c.block.Indexes[i]; index >= uint64(keys) {
				err = c.put(index, key)
			} else {
				_, err = c.readRange(key, 1+int(c.below(longestRange)))
			}
			if err != nil {
				return i, err
			}
		}
		return len(c.block.Keys), nil
	}
}

// mixBlock makes 85% hits, 10% misses and 5% overwrites.
func (c *client) mixBlock() (int, error) {
	const period, overwrite, firstHit = 20, 0, 3
	c.draw()
	for i, key := range c.block.Keys {
		var err error
		switch index := c.block.Indexes[i]; {
		case i%period == overwrite:
			err = c.put(index, key)
		case i%period < firstHit:
			err = c.get(index+workload.Absent, c.data.AppendKey(key[:0], index+workload.Absent))
		default:
			err = c.get(index, key)
		}
		if err != nil {
			return i, err
		}
	}
	return len(c.block.Keys), nil
}

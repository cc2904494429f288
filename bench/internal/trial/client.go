package trial

import (
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const readBlockSize = 256

var errWrongAnswer = errors.New("wrong answer")

// A client reads from one goroutine and checks every answer.
type client struct {
	reader stores.Reader
	data   *workload.Dataset
	block  *workload.Block
	buf    []byte
	draws  uint64
}

// withClient opens a client for the length of use. See Store.NewReader for frozen.
func (t *trial) withClient(store stores.Store, frozen bool, use func(*client) error) error {
	reader, err := store.NewReader(frozen)
	if err != nil {
		return err
	}
	t.clients++
	const spare = 256 // keeps two clients' buffers out of each other's cache lines
	c := &client{
		reader: reader,
		data:   t.data,
		block:  t.data.NewBlock(readBlockSize),
		buf:    make([]byte, 0, t.data.ValueSize+spare),
		draws:  t.clients << 40, // so that no client retraces another's keys
	}
	return errors.Join(use(c), reader.Close())
}

// get returns the checked value, which is valid until the next call.
func (c *client) get(index uint64, key []byte) ([]byte, error) {
	value, found, err := c.reader.Get(c.buf, key)
	if err != nil {
		return nil, err
	}
	if found != (index < workload.Absent) || found && !c.data.Valid(index, value) {
		return nil, wrongAnswer(key, value, found)
	}
	return value, nil
}

func wrongAnswer(key, value []byte, found bool) error {
	if !found {
		return fmt.Errorf("%w: key %x is missing", errWrongAnswer, key)
	}
	return fmt.Errorf("%w: key %x has the value %.32x (%d bytes)", errWrongAnswer, key, value, len(value))
}

func (c *client) getIndex(index uint64) error {
	_, err := c.get(index, c.data.AppendKey(nil, index))
	return err
}

// draw fills the block with uniformly chosen keys, their indexes raised by offset.
func (c *client) draw(offset uint64) {
	first := c.draws
	for i := range c.block.Indexes {
		c.block.Indexes[i] = c.data.Pick(first+uint64(i)) + offset
	}
	c.draws += uint64(len(c.block.Indexes))
	c.block.FillKeys()
}

func (c *client) getBlock(offset uint64) (int, error) {
	c.draw(offset)
	for i, key := range c.block.Keys {
		if _, err := c.get(c.block.Indexes[i], key); err != nil {
			return i, err
		}
	}
	return len(c.block.Keys), nil
}

func (c *client) getPresent() (int, error) { return c.getBlock(0) }

func (c *client) getAbsent() (int, error) { return c.getBlock(workload.Absent) }

func (c *client) getMany(store stores.ManyGetter) (int, error) {
	c.draw(0)
	found := 0
	err := store.GetMany(c.block.Keys, func(i int, value []byte) error {
		if !c.data.Valid(c.block.Indexes[i], value) {
			return wrongAnswer(c.block.Keys[i], value, true)
		}
		found++
		return nil
	})
	if err == nil && found != len(c.block.Keys) {
		err = fmt.Errorf("%w: GetMany found %d of %d keys", errWrongAnswer, found, len(c.block.Keys))
	}
	return found, err
}

// spotCheck reads back a spread of the first count keys, the last among them.
func (t *trial) spotCheck(store stores.Store, count int) error {
	const samples = 1000
	return t.withClient(store, true, func(c *client) error {
		for index := count - 1; index >= 0; index -= 1 + count/samples {
			if err := c.getIndex(uint64(index)); err != nil {
				return err
			}
		}
		return nil
	})
}

package attack

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
)

// padding keeps what one client writes out of the cache lines that the other reads.
type padding [128]byte

func newRandom(seed uint64) *rand.Rand {
	source := new(struct {
		_ padding
		rand.PCG
		_ padding
	})
	source.Seed(seed, 0)
	return rand.New(source)
}

// A client is one goroutine's use of a store. It keeps its first error.
type client struct {
	_ padding
	*rand.Rand
	store  stores.Store
	reader stores.Reader
	sent   int64 // bytes of keys and values
	err    error

	value, found [valueSize]byte
	absent       [keySize]byte
	stop         atomic.Bool
	_            padding
}

func (c *client) note(bytes int, err error) {
	c.sent, c.err = c.sent+int64(bytes), cmp.Or(c.err, err)
}

// get returns nil for an absent key.
func (c *client) get(key []byte) []byte {
	value, _, err := c.reader.Get(c.found[:0], key)
	if c.note(len(key), err); len(value) == 0 {
		return nil
	}
	return value
}

func (c *client) put(key []byte) {
	c.note(len(key)+valueSize, c.store.Put(key, valueOf(&c.value, key)))
}

func (c *client) putWithTTL(key []byte, ttl time.Duration) {
	c.note(len(key)+valueSize, c.store.(stores.Expirer).PutWithTTL(key, valueOf(&c.value, key), ttl))
}

func (c *client) delete(key []byte) { c.note(len(key), c.store.(stores.Deleter).Delete(key)) }

func (c *client) pick(list keyList) []byte { return list.at(c.IntN(list.len())) }

func (c *client) randomize(key []byte) []byte {
	var word uint64
	for i := range key {
		if word >>= 8; i%8 == 0 {
			word = c.Uint64()
		}
		key[i] = byte(word)
	}
	return key
}

func (c *client) randomKey() []byte { return c.randomize(make([]byte, keySize)) }

func listOf(n int, key func(i int) []byte) (list keyList) {
	for i := range n {
		list = append(list, key(i)...)
	}
	return list
}

func (c *client) randomKeys(n int) keyList { return c.randomize(make([]byte, n*keySize)) }

// innocentCall is one call of the innocent client: 85% hits, 10% misses, 5% overwrites.
func (c *client) innocentCall(own keyList) {
	switch key, kind := c.pick(own), c.IntN(20); kind {
	case 0:
		c.put(key)
	case 1, 2:
		if c.get(c.randomize(c.absent[:])) != nil {
			c.note(0, fmt.Errorf("the absent key %x was found", c.absent))
		}
	default:
		if value := c.get(key); !bytes.Equal(value, valueOf(&c.value, key)) {
			c.note(0, fmt.Errorf("the key %x has the value %x", key, value))
		}
	}
}

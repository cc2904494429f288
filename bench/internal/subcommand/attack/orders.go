package attack

// The attacks here work on an ordered index. Each control has random keys of the same length.

import (
	"encoding/binary"
	"math/rand/v2"
)

// orderedKey fills a key with a prefix that depends only on the group, and ends it in a
// number. In the control the prefix depends on the number too.
func (c *attacker) orderedKey(key []byte, group, number uint64) []byte {
	var prefix rand.PCG
	if prefix.Seed(group, 1); !c.hostile {
		prefix.Seed(group, number+2)
	}
	for rest := key; len(rest) > 8; rest = rest[8:] {
		binary.BigEndian.PutUint64(rest, prefix.Uint64())
	}
	binary.BigEndian.PutUint64(key[len(key)-8:], number)
	return key
}

// convergingKeys rise and fall in turn towards one point, so every key lands in one page,
// and at neither end of the index.
func convergingKeys(c *attacker) (func(), error) {
	key := make([]byte, keySize)
	return repeat(func(i int) {
		number := uint64(i)
		if i%2 == 1 {
			number = 1<<63 - number
		}
		c.put(c.orderedKey(key, 0, number))
	})
}

// longPrefixes puts long keys in groups that differ only at the end. A page holds several
// groups, so it has no prefix to share, and its bounds mostly fall inside one and are long.
func longPrefixes(c *attacker) (func(), error) {
	const length, groupSize = 512, 4
	key := make([]byte, length)
	return repeat(func(i int) { c.put(c.orderedKey(key, uint64(i/groupSize), uint64(i%groupSize))) })
}

// splitAndMerge puts a few pages of neighbouring keys and deletes them, again and again.
func splitAndMerge(c *attacker) (func(), error) {
	const burst = 512
	key := make([]byte, keySize)
	return repeat(func(i int) {
		if c.orderedKey(key, 0, uint64(i%burst)); i/burst%2 == 0 {
			c.put(key)
		} else {
			c.delete(key)
		}
	})
}

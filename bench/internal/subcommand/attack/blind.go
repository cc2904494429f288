package attack

// The attacks here choose keys without knowing any secret.

import (
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/keysets"
)

// fixedKeySets puts and gets keys of every set in turn.
func fixedKeySets(c *attacker) (func(), error) {
	if c.lab.fixedKeys == nil {
		// Scatter, which runs first, gives the size for the sets that aim at one.
		buckets := uint64(1)
		if c.db != nil {
			buckets = uint64(c.db.Stats().Buckets)
		}
		perSet := c.lab.keys() / 100
		c.lab.fixedKeys = make([][]byte, perSet*len(keysets.All))
		for s, set := range keysets.All {
			keys, err := set.Keys(perSet, buckets)
			if err != nil {
				return nil, err
			}
			for i, key := range keys {
				c.lab.fixedKeys[i*len(keysets.All)+s] = key
			}
		}
	}
	return c.putAndGet(c.lab.fixedKeys)
}

// murmurKeys keeps to the one set that is aimed at a store as it comes: pogreb.
func murmurKeys(c *attacker) (func(), error) {
	i := slices.IndexFunc(keysets.All, func(s keysets.Set) bool { return s.Victim == keysets.Murmur3 })
	keys, err := keysets.All[i].Keys(c.lab.keys()/10, 1)
	if err != nil {
		return nil, err
	}
	return c.putAndGet(keys)
}

// putAndGet gives the control random keys of the same lengths.
func (c *attacker) putAndGet(keys [][]byte) (func(), error) {
	if !c.hostile {
		keys = keysets.RandomLike(keys)
	}
	return repeat(func(i int) {
		c.put(keys[i%len(keys)])
		c.get(keys[c.IntN(min(i+1, len(keys)))])
	})
}

// bloomTwins looks up absent keys that have the filter hash of stored ones. The control
// looks up random keys.
func bloomTwins(c *attacker) (func(), error) {
	// Only a frozen reader of Pebble's consults the last level's filter.
	frozen, err := c.store.NewReader(true)
	if err != nil {
		return nil, err
	}
	c.note(0, c.reader.Close())
	c.reader = frozen
	n := c.lab.keys() / 10
	if c.aimed, c.usual = c.randomKeys(n), c.randomKeys(n); c.hostile {
		c.aimed = listOf(n, func(int) []byte { return keysets.BloomTwin(c.pick(c.lab.others), c.Uint32()|1) })
	}
	return repeat(func(i int) { c.get(c.aimed.at(i)) })
}

// timeLookups times misses, and takes the slowest of each step, which has passed a long run
// of slots. In turn it stores one, to lengthen that run, and keeps one to look up again and
// again. The control takes any.
func timeLookups(c *attacker) (func(), error) {
	const kept, tries, lookupsInTry = 200, 3, 4
	c.aimed, c.usual, c.mayLast = c.randomKeys(kept), c.randomKeys(kept), true
	cost := func(key []byte) time.Duration {
		least := time.Hour
		for range tries {
			began := time.Now()
			for range lookupsInTry {
				c.get(key)
			}
			least = min(least, time.Since(began))
		}
		return least
	}
	steps := 0
	return func() {
		candidates := c.randomKeys(stepSize)
		chosen, slowest := candidates.at(0), time.Duration(0)
		for i := range stepSize {
			if took := cost(candidates.at(i)); took > slowest && c.hostile {
				chosen, slowest = candidates.at(i), took
			}
		}
		if steps++; steps%2 == 0 {
			c.put(chosen)
		} else if rival := c.pick(c.aimed); cost(rival) < slowest {
			copy(rival, chosen)
		}
		for i := range kept {
			c.get(c.aimed.at(i))
		}
	}, nil
}

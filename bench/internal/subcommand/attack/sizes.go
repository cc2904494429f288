package attack

// The attacks here work on the growing and shrinking of a hash table.

import "github.com/scatterkv/scatter/bench/internal/stores"

// reinsertInScanOrder copies a full store into a small one with the same secrets. If a scan
// goes bucket by bucket, that fills a few buckets at a time. The control shuffles the keys.
func reinsertInScanOrder(c *attacker) (func(), error) {
	var keys keyList
	err := c.lab.withCopy(c.name, false, func(full stores.Store) error {
		return full.(stores.Scanner).Scan(func(key, _ []byte) error {
			keys = append(keys, key...)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	if !c.hostile {
		keys = c.shuffled(keys)
	}
	return repeat(func(i int) { c.put(keys.at(i)) })
}

func (c *attacker) shuffled(keys keyList) keyList {
	order := c.Perm(keys.len())
	return listOf(len(order), func(i int) []byte { return keys.at(order[i]) })
}

// ebbAndFlow removes the attacker's keys in random order and restores them. It turns round
// when it runs out. The control turns at every step.
func (c *attacker) ebbAndFlow(remove, restore func(keyList)) (func(), error) {
	keys, gone, ebbing := c.shuffled(c.lab.others), 0, true
	return func() {
		if ebbing {
			remove(keys.step(gone))
			gone += stepSize
		} else {
			gone -= stepSize
			restore(keys.step(gone))
		}
		if gone == 0 || gone+stepSize > keys.len() {
			ebbing = gone == 0
		} else if !c.hostile {
			ebbing = !ebbing
		}
	}, nil
}

// swing writes batches. Only a merge changes the table's size, so it swings as far as it can, for
// each merge to find another number of keys.
func swing(c *attacker) (func(), error) {
	return c.ebbAndFlow(c.deleteAll, c.putAll)
}

package attack

// The attacks here make work for whatever reclaims space.

import "time"

// deleteStorms deletes nine tenths of the store before it puts anything back.
func deleteStorms(c *attacker) (func(), error) {
	each := func(call func(key []byte)) func(keyList) {
		return func(keys keyList) {
			for i := range keys.len() {
				call(keys.at(i))
			}
		}
	}
	return c.ebbAndFlow(each(c.delete), each(c.put))
}

// expiryStorms gives all that it writes in a period one deadline, at the end of that. The
// control's keys outlive the run.
func expiryStorms(c *attacker) (func(), error) {
	var deadline time.Time
	keys := c.shuffled(c.lab.others)
	return repeat(func(i int) {
		ttl := time.Until(deadline)
		if ttl <= 0 {
			ttl, deadline = c.unit, time.Now().Add(c.unit)
		}
		if !c.hostile {
			ttl += 100 * c.unit
		}
		c.putWithTTL(keys.at(i), ttl)
	})
}

// scatteredOverwrites leaves some garbage in every file and page. The control overwrites in
// the order of loading, which empties one after another.
func scatteredOverwrites(c *attacker) (func(), error) {
	keys := c.lab.others
	if c.hostile {
		keys = c.shuffled(keys)
	}
	return repeat(func(i int) { c.put(keys.at(i)) })
}

// spreadGarbageEvenly overwrites batches that lie together in the log. Of a few, it takes the
// one in the segment with the least share of garbage, so that the cleaner finds no cheap
// victim. The control takes any.
func spreadGarbageEvenly(c *attacker) (func(), error) {
	const choices = 8
	type segment struct{ size, dead int64 } // as far as the attacker has seen
	segments := map[string]*segment{}
	return func() {
		var chosen keyList
		var cleanest *segment
		var recordSize int64
		for range choices {
			keys := c.lab.others.step(stepSize * c.IntN(c.lab.others.len()/stepSize))
			at := c.locate(keys.at(0))
			s := segments[at.File]
			if s == nil {
				s = new(segment)
				segments[at.File] = s
			}
			if s.size = max(s.size, at.Offset+at.Size); chosen == nil || c.hostile && s.dead*cleanest.size < cleanest.dead*s.size {
				chosen, cleanest, recordSize = keys, s, at.Size
			}
		}
		cleanest.dead += stepSize * recordSize
		c.putAll(chosen)
	}, nil
}

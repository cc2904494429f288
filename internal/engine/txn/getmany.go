package txn

import "github.com/scatterkv/scatter/internal/engine/read"

// GetMany calls visit for the keys that are present, until its first error. It sees the writes made
// before the call. The keys count as read as far as it has come.
func (tx *Tx) GetMany(keys [][]byte, visit func(i int, value []byte) error) error {
	g := manyGets{tx: tx, round: read.NewMultiGet(), buffer: []byte{}}
	defer g.round.Release()
	err := tx.locked(func() error {
		g.divide(keys)
		return nil
	})
	for i := 0; i < len(keys) && err == nil; i++ {
		var value []byte
		err = tx.locked(func() (err error) {
			value, err = g.value(i, keys[i])
			return err
		})
		if value != nil {
			err = visit(i, value)
		}
	}
	return err
}

// manyGets is one call of GetMany. Its methods need the transaction's lock.
type manyGets struct {
	tx     *Tx
	own    map[int]write // by the key's number in the call
	stored [][]byte      // the keys still to come that are neither its own nor staged
	round  *read.MultiGet
	left   int // of the round's results
	buffer []byte
}

func (g *manyGets) divide(keys [][]byte) {
	g.own, g.stored = map[int]write{}, make([][]byte, 0, len(keys))
	for i, key := range keys {
		if w, found := g.tx.own.find(key); found {
			g.own[i] = w
		} else if g.tx.snapshot.staged.Find(key) == nil {
			g.stored = append(g.stored, key)
		}
	}
}

// value returns that of the next key, whose number it is told, or nil if the key is absent.
func (g *manyGets) value(i int, key []byte) ([]byte, error) {
	if w, found := g.own[i]; found && w.deletes {
		return nil, nil
	} else if found {
		g.buffer = append(g.buffer[:0], w.value...)
		return g.buffer, nil
	}
	learnt := &g.tx.learnt
	if w, found := g.tx.snapshot.findStaged(key); found {
		g.buffer = append(g.buffer[:0], w.value...)
		return learnt.sawResult(key, g.buffer, w.expires, !w.deletes), nil
	}
	if g.left == 0 {
		// The keys before a damaged one are given first; the next round meets it again.
		if err := g.tx.snapshot.Fetch(g.round, g.stored); err != nil && g.round.Len() == 0 {
			learnt.sawError(key, err)
			return nil, err
		}
		g.left = g.round.Len()
	}
	value, expires, found := g.round.Result(g.round.Len() - g.left)
	g.stored, g.left = g.stored[1:], g.left-1
	return learnt.sawResult(key, value, expires, found), nil
}

// sawResult notes what a lookup has found, and returns the value or nil.
func (c *conditions) sawResult(key, value []byte, expires int64, found bool) []byte {
	if !found {
		c.of(key)
		return nil
	}
	c.sawValue(c.sawKey(key, expires), value)
	return value
}

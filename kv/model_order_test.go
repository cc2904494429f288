package kv

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/stretchr/testify/require"
)

func (m *model) span() Span {
	span := Span{From: m.key(), To: m.key()}
	switch m.random.IntN(6) {
	case 0:
		span.From = nil
	case 1:
		span.To = nil
	case 2, 3:
		span = Prefix(fmt.Append(nil, m.random.IntN(100)))
	}
	span.Reverse = m.random.IntN(2) == 0
	return span
}

// erase takes a narrow span out of the model.
func (m *model) erase() Span {
	prefix := fmt.Append(nil, 10+m.random.IntN(200))
	maps.DeleteFunc(m.state, func(key string, _ modelEntry) bool { return bytes.HasPrefix([]byte(key), prefix) })
	return Prefix(prefix)
}

func (m *model) useOrder() {
	if !m.options.Ordered {
		return
	}
	switch m.random.IntN(8) {
	case 0:
		require.NoError(m.t, m.DeleteRange(m.erase()))
	case 1, 2:
		m.expectRange(m.DB, m.visible(), m.span())
	}
}

func (m *model) useOrderIn(tx *Tx) {
	if !m.options.Ordered {
		return
	}
	switch m.random.IntN(40) {
	case 0:
		require.NoError(m.t, tx.DeleteRange(m.erase()))
	case 1:
		m.expectRange(tx, m.visible(), m.span())
	}
}

func (m *model) expectRange(source ranger, all map[string]string, span Span) {
	if m.options.Ordered {
		requireRange(m.t, source, all, span)
	}
}

// readSomeInOrder is for the concurrent readers.
func (m *model) readSomeInOrder(db *DB, belongs func(key, value []byte) error) error {
	var keys [][]byte
	for e, err := range db.Range(Span{From: m.key()}) {
		if err == ErrUnordered || len(keys) == 40 {
			break
		} else if err != nil {
			return err
		} else if err := belongs(e.Key, e.Value); err != nil {
			return err
		} else if len(keys) > 0 && bytes.Compare(keys[len(keys)-1], e.Key) >= 0 {
			return fmt.Errorf("%q follows %q", e.Key, keys)
		}
		keys = append(keys, slices.Clone(e.Key))
	}
	return nil
}

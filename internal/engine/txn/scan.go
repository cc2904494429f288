package txn

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Each calls visit for every key, in no promised order, until its first error. It sees the writes
// made before the call. Only a scan that comes to its end has learnt that there are no other keys.
func (tx *Tx) Each(want read.Part, visit func(*read.Entry) error) error {
	s := scan{tx: tx, want: want, visit: visit}
	err := tx.locked(func() error {
		s.snapshot, s.own = tx.snapshot, tx.own.inOrder().freeze()
		return nil
	})
	if err != nil {
		return err
	} else if err := s.visitOwn(); err != nil {
		return err
	}
	err = s.snapshot.Each(want, s.visitStored)
	if s.stopped || err != nil && !fault.IsInLog(err) {
		return err
	}
	return tx.locked(func() error {
		if err == nil && !tx.learnt.unchecked {
			tx.learnt.spans = append(tx.learnt.spans, keyspan.Span{})
		} else if damaged, ok := err.(*read.DamagedKey); ok {
			tx.learnt.sawError(damaged.Key, err)
		}
		return err
	})
}

type scan struct {
	tx       *Tx
	want     read.Part
	visit    func(*read.Entry) error
	snapshot base
	own      *order
	stopped  bool // by an error that is not the view's
}

func (s *scan) visitOwn() error {
	var given ownEntry
	for key, w := range s.own.puts.All() {
		err := s.tx.locked(func() error {
			given.set(key, w, s.want)
			return nil
		})
		if err != nil {
			return err
		} else if err := s.visit(&given.Entry); err != nil {
			return err
		}
	}
	return nil
}

func (s *scan) visitStored(e *read.Entry) error {
	var shows bool
	err := s.tx.locked(func() error {
		// Even a key that does not show has to be counted among those of the store.
		condition := s.tx.learnt.sawKey(e.Key, e.Expires)
		shows = !s.own.decides(e.Key)
		if shows {
			s.tx.learnt.sawEntry(condition, e, s.want)
		}
		return nil
	})
	if shows {
		err = s.visit(e)
	}
	s.stopped = err != nil
	return err
}

// sawEntry notes what a loop is shown of an entry besides its key.
func (c *conditions) sawEntry(condition *commit.Condition, e *read.Entry, want read.Part) {
	if want == read.WithValue {
		c.sawValue(condition, e.Value)
		condition.SawExpiry = true
	}
}

// ownEntry is a copy of one of the transaction's writes, for the application.
type ownEntry struct {
	read.Entry
	key, value []byte
}

func (e *ownEntry) set(key []byte, w write, want read.Part) {
	e.Entry = read.Entry{Key: copyInto(&e.key, key), Expires: w.expires}
	if want == read.WithValue {
		e.setValue(w)
	}
}

func (e *ownEntry) setValue(w write) { e.Value = copyInto(&e.value, w.value) }

// copyInto returns a copy that is not nil, in the buffer's memory.
func copyInto(buffer *[]byte, b []byte) []byte {
	if len(b) == 0 {
		return []byte{}
	}
	*buffer = append((*buffer)[:0], b...)
	return (*buffer)[:len(b):len(b)]
}

package txn

import (
	"bytes"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// iterator is the read.Walker of a transaction. It merges the overlay into the view's iterator, and
// makes a condition of what it passes there.
type iterator struct {
	tx     *Tx
	want   read.Part
	own    *order
	stored baseIterator

	rest    keyspan.Span // what lies beyond the last key given
	unread  keyspan.Span // the part of that in which the view still has a say
	stretch int          // the number of the span of the conditions that ends where unread begins

	// The view's next key, if it has been asked for: an entry, or damage, or neither at the end.
	peeked  bool
	ahead   *read.Entry
	damaged *read.DamagedKey

	// The last key given is the view's, with a condition, or else the transaction's own.
	given *read.Entry
	key   []byte
	write write
	copy  ownEntry
}

const noStretch = -1

// Range returns a walker that sees the writes made so far. The store must be ordered.
func (tx *Tx) Range(want read.Part) (w read.Walker, err error) {
	err = tx.locked(func() error {
		w = &iterator{tx: tx, want: want, own: tx.own.inOrder().freeze(), stored: tx.snapshot.Iterator(want)}
		return nil
	})
	return w, err
}

// Cursor returns a walker that sees later writes too. The store must be ordered.
func (tx *Tx) Cursor() (w read.Walker, err error) {
	err = tx.locked(func() error {
		w = &iterator{tx: tx, want: read.OnDemand, own: tx.own.inOrder(), stored: tx.snapshot.Iterator(read.OnDemand)}
		return nil
	})
	return w, err
}

func (it *iterator) Release() { it.stored.Release() }

func (it *iterator) Start(span keyspan.Span) {
	_ = it.tx.locked(func() error { // Next reports the error
		it.rest = it.tx.learnt.memory.copySpan(span)
		it.unread, it.stretch, it.peeked = it.rest, noStretch, false
		if hidden, found := it.own.hidden.First(it.rest); found {
			if before, after := it.rest.Around(hidden); before.IsEmpty() {
				it.unread = after
			}
		}
		it.stored.Start(it.unread)
		return nil
	})
}

func (it *iterator) Next() (*read.Entry, error) {
	it.tx.mu.Lock()
	defer it.tx.mu.Unlock()
	if err := it.tx.readable(); err != nil {
		return nil, err
	}
	ownKey, w, hasOwn := it.own.puts.First(it.rest)
	for {
		steps.Add(1)
		key, hasStored, err := it.peek()
		switch {
		case err != nil:
			return nil, err
		case hasOwn && (!hasStored || it.rest.Compare(ownKey, key) <= 0):
			return it.giveOwn(ownKey, w, hasStored && bytes.Equal(ownKey, key)), nil
		case !hasStored:
			it.cover(it.unread)
			return nil, nil
		}
		hidden, found := it.own.hidden.Find(key)
		if !found {
			return it.giveStored()
		}
		// The next walk need not look at the gap either, since it is now a condition.
		it.tx.own.order.hidden.Add(it.passOver(hidden))
	}
}

// peek returns the view's next key.
func (it *iterator) peek() (key []byte, found bool, err error) {
	if !it.peeked {
		it.ahead, err = it.stored.Next()
		it.damaged, _ = err.(*read.DamagedKey)
		if err != nil && it.damaged == nil {
			return nil, false, err
		}
		it.peeked = true
	}
	switch {
	case it.damaged != nil:
		return it.damaged.Key, true, nil
	case it.ahead != nil:
		return it.ahead.Key, true, nil
	}
	return nil, false, nil
}

func (it *iterator) giveOwn(key []byte, w write, replacesStored bool) *read.Entry {
	if replacesStored {
		it.passOver(spanOf(key))
	} else {
		it.coverThrough(key)
	}
	_, it.rest = it.rest.Around(spanOf(key))
	it.copy.set(key, w, it.want)
	it.given, it.write = &it.copy.Entry, w
	return it.given
}

func (it *iterator) giveStored() (*read.Entry, error) {
	learnt := &it.tx.learnt
	if it.damaged != nil { // the walk would have to stop at the same key again
		before, _ := it.unread.Around(spanOf(learnt.memory.copyKey(it.damaged.Key)))
		it.cover(before)
		learnt.sawError(it.damaged.Key, it.damaged)
		return nil, it.damaged
	}
	condition := learnt.sawKey(it.ahead.Key, it.ahead.Expires)
	learnt.sawEntry(condition, it.ahead, it.want)
	it.coverThrough(condition.Key)
	it.rest, it.given, it.key, it.peeked = it.unread, it.ahead, condition.Key, false
	return it.given, nil
}

// passOver leaves out a span in which the view has no say, and which has the view's next key. It
// returns the gap before that span.
func (it *iterator) passOver(span keyspan.Span) (gap keyspan.Span) {
	gap, it.unread = it.unread.Around(span)
	it.cover(gap)
	it.stored.SkipTo(it.unread)
	it.stretch, it.peeked = noStretch, false
	return gap
}

// coverThrough covers what is unread as far as the key, and the key.
func (it *iterator) coverThrough(key []byte) {
	through := keyspan.Span{To: spanOf(key).To}
	if it.unread.Reverse {
		through = keyspan.Span{From: key}
	}
	it.cover(it.unread.Within(through))
	_, it.unread = it.unread.Around(through)
}

// cover makes it a condition that a first part of what is unread has no keys but those given.
func (it *iterator) cover(part keyspan.Span) {
	spans := &it.tx.learnt.spans
	switch {
	case part.IsEmpty() || it.tx.learnt.unchecked:
	case it.stretch == noStretch:
		it.stretch, *spans = len(*spans), append(*spans, part)
	case part.Reverse:
		(*spans)[it.stretch].From = part.From
	default:
		(*spans)[it.stretch].To = part.To
	}
}

func (it *iterator) Value() (value []byte, err error) {
	err = it.tx.locked(func() (err error) {
		if it.given == &it.copy.Entry {
			if it.given.Value == nil {
				it.copy.setValue(it.write)
			}
			value = it.given.Value
			return nil
		}
		learnt := &it.tx.learnt
		value, err = it.stored.Value()
		if err != nil {
			learnt.sawError(it.key, err)
			return err
		}
		learnt.sawValue(learnt.of(it.key), value)
		return nil
	})
	return value, err
}

func (it *iterator) Expires() (expires int64, err error) {
	err = it.tx.locked(func() error {
		if it.given != &it.copy.Entry {
			it.tx.learnt.of(it.key).SawExpiry = true
		}
		expires = it.given.Expires
		return nil
	})
	return expires, err
}

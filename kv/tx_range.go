package kv

import (
	"bytes"
	"iter"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Range is DB.Range in the transaction, with the writes that it made before the loop began.
// The part of the span that the loop has passed counts as read: if a key has come or gone
// there by the commit, or has another value or expiry, Update runs its function again.
func (tx *Tx) Range(s Span) iter.Seq2[Entry, error] { return tx.ranged(s, true).entries }

// RangeKeys is Range for keys alone. A change of their values is no conflict.
func (tx *Tx) RangeKeys(s Span) iter.Seq2[[]byte, error] { return tx.ranged(s, false).keys }

// DeleteRange is Batch.DeleteRange in the transaction. It reads nothing.
func (tx *Tx) DeleteRange(s Span) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	span := s.own()
	if err := tx.beginOrder(); err != nil {
		return err
	} else if err := tx.pending.deleteRange(span); err != nil {
		return err
	}
	tx.order.own.DeleteRange(span)
	return nil
}

// txOrder is what a transaction keeps once it has used a span.
type txOrder struct {
	own   txn.Overlay
	spans []commit.SpanCondition
	met   map[string]commit.Outcome // the strongest condition that a range has made of a key
}

func (tx *Tx) beginOrder() error {
	s := tx.db.current.Load()
	switch {
	case tx.ended:
		return ErrClosed
	case !s.Ordered:
		return ErrUnordered
	case tx.order == nil:
		tx.order = &txOrder{met: map[string]commit.Outcome{}}
		for _, r := range tx.pending.writes.AppendRecords(nil, s.Env.Now()) {
			tx.order.note(r)
		}
	}
	return nil
}

func (o *txOrder) note(r wal.Record) {
	o.own.Add(txn.Write{Key: r.Key, Value: r.Value, Expires: r.Expires, Deletes: r.Kind == wal.Delete})
}

func (tx *Tx) ranged(s Span, withValues bool) walk {
	span := s.own()
	return func(fn func(Entry) error) error {
		r := txRange{tx: tx, span: span, withValues: withValues, buffer: []byte{}}
		v, err := r.begin()
		if err == nil {
			err = v.eachIn(span, withValues, func(stored Entry) error { return r.giveUpTo(&stored, fn) })
		}
		if damaged, ok := err.(*read.DamagedKey); ok {
			r.meetDamage(damaged.Key)
		}
		if err != nil {
			return err
		}
		return r.giveUpTo(nil, fn)
	}
}

// txRange merges a transaction's own writes into the entries of its view.
type txRange struct {
	tx         *Tx
	span       keyspan.Span
	withValues bool

	own       txn.Moment
	nextOwn   *txn.Write
	condition int    // its number in txOrder.spans
	bound     []byte // of that condition
	buffer    []byte // a copy of an own write, for the caller
}

func (r *txRange) begin() (view, error) {
	tx := r.tx
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := tx.beginOrder(); err != nil {
		return view{}, err
	} else if err := tx.openView(); err != nil {
		return view{}, err
	}
	r.own, r.condition = tx.order.own.Now(), len(tx.order.spans)
	r.nextOwn = r.own.First(r.span)
	tx.order.spans = append(tx.order.spans, commit.SpanCondition{Span: keyspan.Span{To: []byte{}}})
	return tx.view, nil
}

// giveUpTo gives fn the entries as far as the view's next one, or with nil to the end.
func (r *txRange) giveUpTo(stored *Entry, fn func(Entry) error) error {
	for reached := false; !reached; {
		var e Entry
		var visible bool
		r.tx.mu.Lock()
		ended := r.tx.ended
		if !ended {
			e, visible, reached = r.step(stored)
		}
		r.tx.mu.Unlock()
		if ended {
			return ErrClosed
		} else if !visible {
			continue
		} else if err := fn(e); err != nil {
			return err
		}
	}
	return nil
}

// step passes one key, and makes the span up to there a condition.
func (r *txRange) step(stored *Entry) (e Entry, visible, reached bool) {
	read, own, order := &r.tx.order.spans[r.condition], r.nextOwn, -1
	switch {
	case own == nil && stored == nil:
		read.Span = r.span
		return e, false, true
	case own == nil:
		order = 1
	case stored != nil:
		order = r.span.Compare(own.Key, stored.Key)
	}
	if order >= 0 {
		read.Keys++
		r.meet(stored, r.withValues && order > 0)
	}
	if order > 0 {
		read.Span, _, r.bound = r.span.Cut(stored.Key, r.bound)
		return *stored, !r.own.DeletedByRange(stored.Key), true
	}
	var rest keyspan.Span
	read.Span, rest, r.bound = r.span.Cut(own.Key, r.bound)
	r.nextOwn = r.own.First(rest)
	if r.buffer = append(r.buffer[:0], own.Key...); r.withValues {
		r.buffer = append(r.buffer, own.Value...)
	}
	return Entry{r.buffer[:len(own.Key):len(own.Key)], r.buffer[len(own.Key):], expiryTime(own.Expires)}, !own.Deletes, order == 0
}

// meet makes an entry of the view a condition.
func (r *txRange) meet(e *Entry, withValue bool) {
	met := r.tx.order.met
	if before := met[string(e.Key)]; before == commit.Present || before == commit.Exists && !withValue {
		return
	}
	c := commit.Condition{Key: bytes.Clone(e.Key), Found: commit.Exists, Expires: expiryAt(e.Expires)}
	if withValue {
		c.Found, c.Value, c.SawExpiry = commit.Present, bytes.Clone(e.Value), true
	}
	r.tx.reads, met[string(e.Key)] = append(r.tx.reads, c), c.Found
}

// meetDamage makes it a condition that the range would stop at the same key again.
func (r *txRange) meetDamage(key []byte) {
	r.tx.mu.Lock()
	defer r.tx.mu.Unlock()
	if !r.tx.ended {
		r.tx.order.spans[r.condition].Span = r.span.Before(key)
		r.tx.reads = append(r.tx.reads, commit.Condition{Key: key, Found: commit.Damaged})
	}
}

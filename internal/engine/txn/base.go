package txn

import (
	"bytes"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// base is what a transaction reads beneath its own writes: a view and, in Update,
// any writes that are staged on top of that. The rest of the package takes both for its view.
type base struct {
	read.Snapshot
	staged commit.StagedWrites
}

// asSeen returns what a staged record makes of its key, by the view's clock.
func (b base) asSeen(r *wal.Record) write {
	_, now := b.Moment()
	return write{value: r.Value, expires: r.Expires, deletes: r.Kind == wal.Delete || r.Expires != 0 && r.Expires <= now}
}

// findStaged is overlay.find for the staged writes.
func (b base) findStaged(key []byte) (_ write, found bool) {
	if r := b.staged.Find(key); r != nil {
		return b.asSeen(r), true
	}
	return write{}, false
}

func (b base) AppendValue(dst, key []byte) (value []byte, expires int64, err error) {
	w, found := b.findStaged(key)
	if !found {
		return b.Snapshot.AppendValue(dst, key)
	} else if w.deletes {
		return dst, 0, fault.ErrNotFound
	}
	return append(dst, w.value...), w.expires, nil
}

func (b base) Head(key []byte) (read.Head, error) {
	w, found := b.findStaged(key)
	if !found {
		return b.Snapshot.Head(key)
	} else if w.deletes {
		return read.Head{}, fault.ErrNotFound
	}
	head := read.Head{ValueSize: len(w.value), Expires: w.expires}
	if _, now := b.Moment(); w.expires != 0 {
		head.Left = time.Duration(w.expires - now)
	}
	return head, nil
}

func (b base) Each(want read.Part, visit func(*read.Entry) error) error {
	var given ownEntry
	for _, r := range b.staged {
		if w := b.asSeen(r); !w.deletes {
			given.set(r.Key, w, want)
			if err := visit(&given.Entry); err != nil {
				return err
			}
		}
	}
	return b.Snapshot.Each(want, func(e *read.Entry) error {
		if b.staged.Find(e.Key) != nil {
			return nil
		}
		return visit(e)
	})
}

// baseIterator is read.Iterator with the staged writes merged in.
type baseIterator struct {
	base   base
	want   read.Part
	view   *read.Iterator
	span   keyspan.Span        // of which only the direction counts
	staged commit.StagedWrites // those still to come

	// The view's next entry, if it has been taken and not yet given. It is nil at the end.
	held  bool
	ahead *read.Entry

	given *wal.Record // if the last entry was staged
	copy  ownEntry
}

func (b base) Iterator(want read.Part) baseIterator {
	return baseIterator{base: b, want: want, view: b.Snapshot.Iterator(want)}
}

func (it *baseIterator) Release() { it.view.Release() }

// Start keeps the span's bounds.
func (it *baseIterator) Start(span keyspan.Span) {
	it.span, it.staged, it.held = span, it.base.staged.In(span), false
	it.view.Start(span)
}

func (it *baseIterator) SkipTo(rest keyspan.Span) {
	it.staged = it.staged.In(rest)
	it.held = it.held && it.ahead != nil && rest.Contains(it.ahead.Key)
	if !it.held {
		it.view.SkipTo(rest)
	}
}

func (it *baseIterator) Next() (*read.Entry, error) {
	for len(it.staged) > 0 {
		next, others := it.staged[0], it.staged[1:]
		if last := len(it.staged) - 1; it.span.Reverse {
			next, others = it.staged[last], it.staged[:last]
		}
		if comesFirst, err := it.passViewUpTo(next.Key); err != nil {
			return nil, err
		} else if !comesFirst {
			break
		}
		it.staged = others
		if w := it.base.asSeen(next); !w.deletes {
			it.given = next
			it.copy.set(next.Key, w, it.want)
			return &it.copy.Entry, nil
		}
	}
	it.given = nil
	if !it.held {
		return it.view.Next()
	}
	it.held = false
	return it.ahead, nil
}

// passViewUpTo reports whether a staged key comes before all that the view has still to give, and
// if so passes the view's version of it. The error may be that of a damaged key before it.
func (it *baseIterator) passViewUpTo(key []byte) (comesFirst bool, err error) {
	if !it.held {
		it.ahead, err = it.view.Next()
		if damaged, ok := err.(*read.DamagedKey); ok && it.span.Compare(key, damaged.Key) <= 0 {
			_, rest, _ := it.span.Cut(key, nil)
			it.view.SkipTo(rest)
			return true, nil
		} else if err != nil {
			return false, err
		}
	}
	it.held = it.ahead == nil || !bytes.Equal(key, it.ahead.Key)
	return it.ahead == nil || it.span.Compare(key, it.ahead.Key) <= 0, nil
}

func (it *baseIterator) Value() ([]byte, error) {
	if it.given == nil {
		return it.view.Value()
	} else if it.copy.Value == nil {
		it.copy.setValue(it.base.asSeen(it.given))
	}
	return it.copy.Value, nil
}

package kv

import (
	"errors"
	"iter"
	"time"

	"github.com/scatterkv/scatter/internal/engine/read"
)

// Entry is one key of the store.
type Entry struct {
	Key, Value []byte
	// Expires is the zero time for a key that does not expire.
	Expires time.Time
}

// Scan calls fn once for each key, all as of one moment and in no promised order. It
// stops at fn's first error and returns that. It blocks no write; see Snapshot for
// what a long scan costs.
func (db *DB) Scan(fn func(key, value []byte) error) error {
	return scanned(db.withView, read.WithValue).pairs(fn)
}

// All is Scan as an iterator. An error is the last pair that it yields.
func (db *DB) All() iter.Seq2[Entry, error] { return scanned(db.withView, read.WithValue).entries }

// Keys is All for keys alone. It does not read the values.
func (db *DB) Keys() iter.Seq2[[]byte, error] { return scanned(db.withView, read.HeadOnly).keys }

// viewSource lends a view for the length of a call.
type viewSource func(use func(view) error) error

func scanned(source viewSource, want read.Part) walk {
	return func(visit func(*read.Entry) error) error {
		return source(func(v view) error { return v.Each(want, visit) })
	}
}

// walk calls visit for some entries, and stops at its first error.
type walk func(visit func(*read.Entry) error) error

func (w walk) pairs(fn func(key, value []byte) error) error {
	return w(func(e *read.Entry) error { return fn(e.Key, e.Value) })
}

var errStopped = errors.New("the loop has ended")

func (w walk) entries(yield func(Entry, error) bool) {
	err := w(func(e *read.Entry) error {
		if !yield(Entry{e.Key, e.Value, expiryTime(e.Expires)}, nil) {
			return errStopped
		}
		return nil
	})
	if err != nil && err != errStopped {
		yield(Entry{}, err)
	}
}

func (w walk) keys(yield func([]byte, error) bool) {
	w.entries(func(e Entry, err error) bool { return yield(e.Key, err) })
}

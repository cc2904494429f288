package scatterraft

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/scatterkv/scatter/kv"
)

// View is a replica's keys at one moment, between two entries of the log. It is a
// kv.Reader, and costs what a kv.Snapshot does until it is closed. Its reads return
// kv.ErrClosed once the node has stopped, or has been sent a Raft snapshot.
type View struct {
	sealedReader
	snapshot *kv.Snapshot
	progress progress
}

// sealedReader lends View the unexported method of kv.Reader. View must override all
// the others, which would show the keys as they are stored.
type sealedReader = kv.Reader

func openView(db *kv.DB) (*View, error) {
	snapshot, err := db.Snapshot()
	if err != nil {
		return nil, err
	}
	p, err := readProgress(snapshot.Get)
	if err != nil {
		return nil, errors.Join(err, snapshot.Close())
	}
	return &View{sealedReader: snapshot, snapshot: snapshot, progress: p}, nil
}

// Close releases the view. It returns nil, also when it is called again.
func (v *View) Close() error { return v.snapshot.Close() }

// Version returns the point from which Watch, on the same node, goes on after the view.
func (v *View) Version() kv.Version { return v.snapshot.Version() }

// Get returns a copy of the key's value, or kv.ErrNotFound.
func (v *View) Get(key []byte) ([]byte, error) { return v.snapshot.Get(storedKey(key)) }

// AppendValue appends the key's value to dst. With an error it returns dst as it was.
func (v *View) AppendValue(dst, key []byte) ([]byte, error) {
	value, err := v.Get(key)
	return append(dst, value...), err
}

// GetMany calls fn, in order, for each of the keys that is present, with its index in
// keys and its value. It stops at fn's first error and returns that.
func (v *View) GetMany(keys [][]byte, fn func(i int, value []byte) error) error {
	for i, key := range keys {
		value, err := v.Get(key)
		if errors.Is(err, kv.ErrNotFound) {
			continue
		}
		if err == nil {
			err = fn(i, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Has reports whether the key is present.
func (v *View) Has(key []byte) (bool, error) {
	_, err := v.Get(key)
	if errors.Is(err, kv.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// Info describes the key, or returns kv.ErrNotFound.
func (v *View) Info(key []byte) (kv.KeyInfo, error) {
	value, err := v.Get(key)
	if err != nil {
		return kv.KeyInfo{}, err
	}
	expires, err := v.expires(key)
	return kv.KeyInfo{ValueSize: len(value), Expires: expires}, err
}

// TTL returns zero for a key that does not expire, or kv.ErrNotFound. Otherwise it is
// the time that the key had left at the log's last batch or expiry, and at least 1 ns.
func (v *View) TTL(key []byte) (time.Duration, error) {
	info, err := v.Info(key)
	if err != nil || info.Expires.IsZero() {
		return 0, err
	}
	return max(info.Expires.Sub(v.progress.clock.Time()), time.Nanosecond), nil
}

// Scan calls fn once for each key, in no promised order. It stops at fn's first error
// and returns that.
func (v *View) Scan(fn func(key, value []byte) error) error {
	return v.snapshot.Scan(func(stored, value []byte) error {
		if key, ok := userKey(stored); ok {
			return fn(key, value)
		}
		return nil
	})
}

// All is Scan as an iterator. An error is the last pair that it yields.
func (v *View) All() iter.Seq2[kv.Entry, error] { return v.userEntries(v.snapshot.All()) }

// Keys is All for keys alone.
func (v *View) Keys() iter.Seq2[[]byte, error] { return userKeys(v.snapshot.Keys()) }

// Range visits the entries of a span in order. An entry's bytes are valid until the next
// one. An error is the last pair that it yields: without Options.Ordered, kv.ErrUnordered.
func (v *View) Range(s kv.Span) iter.Seq2[kv.Entry, error] {
	return v.userEntries(v.snapshot.Range(storedSpan(s)))
}

// RangeKeys is Range for keys alone.
func (v *View) RangeKeys(s kv.Span) iter.Seq2[[]byte, error] {
	return userKeys(v.snapshot.RangeKeys(storedSpan(s)))
}

// Cursor returns a cursor over a span, or without Options.Ordered kv.ErrUnordered. It
// moves over the keys as they are stored, so it has two limits that Range has not:
//
//   - Its Expires is always the zero time. Info says when a key expires.
//   - A key that begins with sixteen 0xff bytes is stored escaped. If the span holds
//     one, Cursor returns errors.ErrUnsupported.
func (v *View) Cursor(s kv.Span) (*kv.Cursor, error) {
	stored := storedSpan(s)
	for _, err := range v.snapshot.RangeKeys(escapedPart(stored)) {
		return nil, cmp.Or(err, errEscapedKey)
	}
	return v.snapshot.Cursor(stored)
}

var errEscapedKey = fmt.Errorf("a cursor over a key that begins with sixteen 0xff bytes: %w", errors.ErrUnsupported)

// expires returns the zero time for a key without a deadline.
func (v *View) expires(key []byte) (time.Time, error) {
	if !v.progress.expiring {
		return time.Time{}, nil
	}
	record, err := v.snapshot.Get(deadlineKey(key))
	if errors.Is(err, kv.ErrNotFound) {
		return time.Time{}, nil
	} else if err != nil {
		return time.Time{}, err
	}
	at, _, err := decodeDeadline(record)
	return at.Time(), err
}

func (v *View) userEntries(stored iter.Seq2[kv.Entry, error]) iter.Seq2[kv.Entry, error] {
	return func(yield func(kv.Entry, error) bool) {
		for entry, err := range stored {
			key, ok := userKey(entry.Key)
			if err == nil && ok {
				entry.Key = key
				entry.Expires, err = v.expires(key)
			}
			if err != nil {
				yield(kv.Entry{}, err)
				return
			}
			if ok && !yield(entry, nil) {
				return
			}
		}
	}
}

func userKeys(stored iter.Seq2[[]byte, error]) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for key, err := range stored {
			if key, ok := userKey(key); ok && !yield(key, err) {
				return
			}
		}
	}
}

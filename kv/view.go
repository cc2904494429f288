package kv

import (
	"math"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// view is a read.View that rebuilds a damaged index, and keeps its store open.
type view struct {
	*read.View
	store *engine.Store
}

func (db *DB) openView() (v view, err error) {
	err = db.run(func(s *engine.Store) (err error) {
		v.store = s
		v.View, err = s.State.OpenView()
		return err
	})
	return v, err
}

// withView calls use with a view that lasts as long as the call.
func (db *DB) withView(use func(view) error) error {
	v, err := db.openView()
	if err != nil {
		return err
	}
	defer v.close()
	return use(v)
}

// close may be called again.
func (v view) close() {
	if unused := v.Close(); unused {
		_ = v.store.Close() // a reader's, which Refresh has replaced and which has nothing to lose
	}
}

// get also returns the key's expiry.
func (v view) get(key []byte) (value []byte, expires int64, err error) {
	if err := checkSizes(key, nil); err != nil {
		return nil, 0, err
	}
	err = v.store.Run(func(*engine.Store) (err error) {
		value, expires, err = v.AppendValue([]byte{}, key)
		return err
	})
	if err != nil {
		return nil, 0, err
	}
	return value, expires, nil
}

const everything wal.Position = math.MaxInt64

// each calls fn for the keys whose records lie before a position. They are copies, so fn
// holds nothing of the store and cannot fault on a mapping.
func (v view) each(before wal.Position, withValues bool, fn func(Entry) error) error {
	return v.drain(v.Scan(before, withValues), fn)
}

// rounds is a scan or a range.
type rounds interface {
	Done() bool
	Next() ([]read.Entry, error)
}

func (v view) drain(scan rounds, fn func(Entry) error) error {
	for !scan.Done() {
		var entries []read.Entry
		err := v.store.Run(func(*engine.Store) (err error) {
			entries, err = scan.Next()
			return err
		})
		for i := 0; i < len(entries) && err == nil; i++ {
			err = fn(Entry{entries[i].Key, entries[i].Value, expiryTime(entries[i].Expires)})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

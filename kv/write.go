package kv

import (
	"time"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// Put gives the key a value, which does not expire.
//
// After an error from any write the store is as it was, unless the error matches
// ErrOutcomeUnknown. After a failed sync, writes are refused until the store is
// reopened. On a full disk, deletes go on working, and other writes resume when there is room.
func (db *DB) Put(key, value []byte) error {
	return db.writeOne(&commit.Request{Record: wal.Record{Kind: wal.Put, Key: key, Value: value}})
}

// PutWithTTL is Put for a key that expires after ttl, which must be positive.
// Expiry follows the wall clock, also while the store is closed.
func (db *DB) PutWithTTL(key, value []byte, ttl time.Duration) error {
	if err := checkTTL(ttl); err != nil {
		return err
	}
	return db.putUntil(key, value, commit.ExpiryAfter(db.current.Load().Env.Now(), ttl))
}

// PutUntil is Put for a key that expires at the given time, which may be past. The zero time
// means never, as in Entry.
func (db *DB) PutUntil(key, value []byte, expires time.Time) error {
	return db.putUntil(key, value, expiryAt(expires))
}

func (db *DB) putUntil(key, value []byte, expires int64) error {
	return db.writeOne(&commit.Request{Record: wal.Record{Kind: wal.Put, Key: key, Value: value, Expires: expires}})
}

// Delete removes the key. An absent key is no error.
func (db *DB) Delete(key []byte) error {
	return db.writeOne(&commit.Request{Record: wal.Record{Kind: wal.Delete, Key: key}})
}

// PutIfAbsent is Put if the key is absent or has expired, and reports whether it was.
func (db *DB) PutIfAbsent(key, value []byte) (stored bool, err error) {
	return db.putIf(commit.Condition{Key: key}, value)
}

// CompareAndSwap is Put of new if the key is present with the value old, and reports
// whether it was. A nil old is the empty value; for an absent key see PutIfAbsent.
func (db *DB) CompareAndSwap(key, old, new []byte) (swapped bool, err error) {
	return db.putIf(commit.Condition{Key: key, Value: old, Found: commit.Present}, new)
}

func (db *DB) putIf(c commit.Condition, value []byte) (bool, error) {
	r := commit.Request{Record: wal.Record{Kind: wal.Put, Key: c.Key, Value: value}, Conditions: []commit.Condition{c}}
	err := db.writeOne(&r)
	if err == commit.ErrConflict {
		return false, nil
	}
	return err == nil, err
}

// Apply commits the batch's writes, in their order, all or none. It leaves the batch
// as it was. Readers wait while the index takes the batch in, so the very largest
// ones delay them.
func (db *DB) Apply(b *Batch) error {
	switch {
	case b == nil || b.err == nil && b.Len() == 0:
		return db.writable()
	case b.err != nil:
		return b.err
	}
	return db.write(&commit.Request{Batch: &b.writes, SkipSync: b.skipSync})
}

// Sync makes every write that has returned safe from a power cut.
func (db *DB) Sync() error {
	return db.run(func(s *engine.Store) error { return s.Writer.Sync() })
}

func (db *DB) writeOne(r *commit.Request) error {
	if err := checkSizes(r.Record.Key, r.Record.Value); err != nil {
		return err
	}
	return db.write(r)
}

func (db *DB) write(r *commit.Request) error {
	return db.run(func(s *engine.Store) error {
		if r.DeletesRange() && !s.Ordered {
			return ErrUnordered
		}
		return s.Write(r, nil)
	})
}

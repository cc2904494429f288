package kv

import (
	"errors"
	"io/fs"
	"time"

	"github.com/scatterkv/scatter/wal"
)

// Put gives the key a value, which does not expire.
//
// After an error from any write the store is as it was, unless the error matches
// ErrOutcomeUnknown. After a failed sync, writes are refused until the store is
// reopened. After a full disk, they resume when there is room.
func (db *DB) Put(key, value []byte) error {
	return db.writeOne(&request{record: wal.Record{Kind: wal.Put, Key: key, Value: value}})
}

// PutWithTTL is Put for a key that expires after ttl, which must be positive.
// Expiry follows the wall clock, also while the store is closed.
func (db *DB) PutWithTTL(key, value []byte, ttl time.Duration) error {
	if err := checkTTL(ttl); err != nil {
		return err
	}
	expires := expiryAfter(db.current.Load().env.now(), ttl)
	return db.writeOne(&request{record: wal.Record{Kind: wal.Put, Key: key, Value: value, Expires: expires}})
}

// Delete removes the key. An absent key is no error.
func (db *DB) Delete(key []byte) error {
	return db.writeOne(&request{record: wal.Record{Kind: wal.Delete, Key: key}})
}

// PutIfAbsent is Put if the key is absent or has expired, and reports whether it was.
func (db *DB) PutIfAbsent(key, value []byte) (stored bool, err error) {
	return db.putIf(condition{key: key}, value)
}

// CompareAndSwap is Put of new if the key is present with the value old, and reports
// whether it was. A nil old is the empty value; for an absent key see PutIfAbsent.
func (db *DB) CompareAndSwap(key, old, new []byte) (swapped bool, err error) {
	return db.putIf(condition{key: key, value: old, present: true}, new)
}

func (db *DB) putIf(c condition, value []byte) (bool, error) {
	r := request{record: wal.Record{Kind: wal.Put, Key: c.key, Value: value}, conditions: []condition{c}}
	err := db.writeOne(&r)
	if err == errConditionFailed {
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
		return db.current.Load().writable()
	case b.err != nil:
		return b.err
	}
	return db.write(&request{batch: b})
}

// Sync makes every write that has returned safe from a power cut.
func (db *DB) Sync() error { return db.current.Load().sync() }

func (s *store) sync() error {
	if err := s.writable(); err != nil {
		return err
	}
	err := s.noteSyncFailure(s.log.Sync())
	if errors.Is(err, fs.ErrClosed) {
		return ErrClosed
	}
	return err
}

func (db *DB) writeOne(r *request) error {
	if err := checkSizes(r.record.Key, r.record.Value); err != nil {
		return err
	}
	return db.write(r)
}

func (db *DB) write(r *request) error {
	return db.current.Load().run(func(s *store) error {
		s.compactor.throttle.admit(r)
		s.checkpointer.admit()
		s.priority.admit(r)
		if s.options.Sync == SyncAlways {
			return s.queue.submit(s, r)
		}
		s.commit([]*request{r})
		return r.err
	})
}

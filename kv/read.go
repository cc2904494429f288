package kv

import (
	"time"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Get returns a copy of the key's value, or ErrNotFound. An empty value is returned
// as an empty slice that is not nil.
func (db *DB) Get(key []byte) ([]byte, error) { return orNil(db.AppendValue([]byte{}, key)) }

func orNil(value []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return value, nil
}

// AppendValue appends the key's value to dst, and allocates nothing if dst has room.
// With an error, ErrNotFound included, it returns dst as it was, but may have zeroed its spare capacity.
func (db *DB) AppendValue(dst, key []byte) ([]byte, error) {
	if len(key) > MaxKeySize {
		return dst, sizeError(len(key), 0)
	}
	value := dst
	err := db.run(func(s *engine.Store) (err error) {
		value, _, err = s.State.Present().AppendValue(dst, key)
		return err
	})
	return value, err
}

// Has reports whether the key is present. It does not read the value.
func (db *DB) Has(key []byte) (bool, error) { return presence(db.describe(key)) }

func presence(_ read.Head, err error) (bool, error) {
	if err == ErrNotFound {
		return false, nil
	}
	return err == nil, err
}

// TTL returns the time that the key has left, zero if it does not expire, or
// ErrNotFound.
func (db *DB) TTL(key []byte) (time.Duration, error) { return timeLeft(db.describe(key)) }

func timeLeft(found read.Head, err error) (time.Duration, error) { return found.Left, err }

// KeyInfo is what is known of a key without reading its value.
type KeyInfo struct {
	// ValueSize is the length of the value.
	ValueSize int
	// Expires is the zero time for a key that does not expire.
	Expires time.Time
}

// Info describes the key, or returns ErrNotFound. It does not read the value.
func (db *DB) Info(key []byte) (KeyInfo, error) { return keyInfo(db.describe(key)) }

func keyInfo(found read.Head, err error) (KeyInfo, error) {
	return KeyInfo{found.ValueSize, expiryTime(found.Expires)}, err
}

func (db *DB) describe(key []byte) (found read.Head, err error) {
	if err := checkSizes(key, nil); err != nil {
		return found, err
	}
	err = db.run(func(s *engine.Store) (err error) {
		found, err = s.State.Present().Head(key)
		return err
	})
	return found, err
}

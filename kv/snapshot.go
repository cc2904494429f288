package kv

import (
	"iter"
	"time"

	"github.com/scatterkv/scatter/internal/engine/read"
)

// Snapshot is the store as it was at one moment, clock included: a key that had not
// expired then stays in it. It blocks nothing, but until Close it keeps on disk the
// segments that compaction has finished with, and takes about 50 bytes of memory for
// each key that is overwritten, deleted or compacted, which snapshots share. Stats reports both.
// In an ordered store it also keeps each of its keys that is deleted.
type Snapshot struct{ view view }

// Snapshot takes a snapshot, in constant time.
func (db *DB) Snapshot() (*Snapshot, error) {
	v, err := db.openView()
	if err != nil {
		return nil, err
	}
	return &Snapshot{v}, nil
}

// Get is DB.Get in the snapshot.
func (s *Snapshot) Get(key []byte) ([]byte, error) { return orNil(s.AppendValue([]byte{}, key)) }

// AppendValue is DB.AppendValue in the snapshot.
func (s *Snapshot) AppendValue(dst, key []byte) ([]byte, error) {
	if err := checkSizes(key, nil); err != nil {
		return dst, err
	}
	value, _, err := s.view.AppendValue(dst, key)
	return value, err
}

// GetMany is DB.GetMany in the snapshot.
func (s *Snapshot) GetMany(keys [][]byte, fn func(i int, value []byte) error) error {
	if err := checkKeys(keys); err != nil {
		return err
	}
	return s.view.GetMany(keys, fn)
}

// Has is DB.Has in the snapshot.
func (s *Snapshot) Has(key []byte) (bool, error) { return presence(s.describe(key)) }

// TTL is DB.TTL in the snapshot: the time that the key had left when that was taken.
func (s *Snapshot) TTL(key []byte) (time.Duration, error) { return timeLeft(s.describe(key)) }

// Info is DB.Info in the snapshot.
func (s *Snapshot) Info(key []byte) (KeyInfo, error) { return keyInfo(s.describe(key)) }

func (s *Snapshot) describe(key []byte) (read.Head, error) {
	if err := checkSizes(key, nil); err != nil {
		return read.Head{}, err
	}
	return s.view.Head(key)
}

// Scan is DB.Scan in the snapshot.
func (s *Snapshot) Scan(fn func(key, value []byte) error) error {
	return scanned(s.lend, read.WithValue).pairs(fn)
}

// All is DB.All in the snapshot.
func (s *Snapshot) All() iter.Seq2[Entry, error] { return scanned(s.lend, read.WithValue).entries }

// Keys is DB.Keys in the snapshot.
func (s *Snapshot) Keys() iter.Seq2[[]byte, error] { return scanned(s.lend, read.HeadOnly).keys }

// Cursor is DB.Cursor in the snapshot.
func (s *Snapshot) Cursor(span Span) (*Cursor, error) { return s.view.cursor(span) }

// Close releases the snapshot, whose methods and cursors then return ErrClosed. It returns nil,
// also when it is called again.
func (s *Snapshot) Close() error {
	s.view.Close()
	return nil
}

func (s *Snapshot) lend(use func(view) error) error { return use(s.view) }

func (*Snapshot) isReader() {}

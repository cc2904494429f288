package kv

import "iter"

// Snapshot is the store as it was at one moment, clock included: a key that had not
// expired then stays in it. It blocks nothing, but until Close it keeps on disk the
// segments that compaction has finished with, and takes about 50 bytes of memory for
// each key that is overwritten, deleted or compacted, which snapshots share. Stats reports both.
// In an ordered store it also keeps each deleted key.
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
func (s *Snapshot) Get(key []byte) ([]byte, error) {
	value, _, err := s.view.get(key)
	return value, err
}

// Scan is DB.Scan in the snapshot.
func (s *Snapshot) Scan(fn func(key, value []byte) error) error {
	return scanned(s.lend, true).pairs(fn)
}

// All is DB.All in the snapshot.
func (s *Snapshot) All() iter.Seq2[Entry, error] { return scanned(s.lend, true).entries }

// Keys is DB.Keys in the snapshot.
func (s *Snapshot) Keys() iter.Seq2[[]byte, error] { return scanned(s.lend, false).keys }

// Close releases the snapshot, whose methods then return ErrClosed. It returns nil,
// also when it is called again.
func (s *Snapshot) Close() error {
	s.view.close()
	return nil
}

func (s *Snapshot) lend(use func(view) error) error { return use(s.view) }

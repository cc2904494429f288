// Package stores puts Scatter, its peers and two limits behind one interface.
package stores

import "time"

// Config says what a store is about to be used for, so that a peer can be
// tuned to it.
type Config struct {
	Dir       string // exists
	Sync      bool   // a write returns once it is durable
	Writers   int    // goroutines that call Put at once
	Cold      bool   // the files are not in the page cache, and are only read
	Expiry    bool   // keys are given lifetimes, so the store must be an Expirer
	Upkeep    bool   // it is overwritten for long, so it must give space back by itself
	ReadOnly  bool   // another process may be writing; for Scatter alone
	Keys      int
	ValueSize int
	Codec     Codec
	// MemoryLimit is for Scatter alone. Zero means its default.
	MemoryLimit int64
}

// A Codec is a way to compress. Only Scatter, Pebble and Badger have any.
type Codec int

const (
	NoCodec    Codec = iota
	UsualCodec       // Scatter's Compress; Snappy, which is the default of the peers
	Zstd             // Pebble only
)

// A Store keeps no slice past the call that it was passed to.
type Store interface {
	// NewReader returns a reader for one goroutine. If frozen, nothing is
	// written while it is open, so it may stay in one read transaction.
	NewReader(frozen bool) (Reader, error)
	Put(key, value []byte) error
	// PutBatch is called by one goroutine at a time.
	PutBatch(keys, values [][]byte) error
	// Compact brings the store into its best shape for size and for reading.
	// Only Close may follow.
	Compact() error
	Close() error
}

// A Reader looks keys up.
type Reader interface {
	// Get returns a copy of the value, in the empty slice buf if it can.
	Get(buf, key []byte) (value []byte, found bool, err error)
	Close() error
}

// A Deleter is a Store that removes keys.
type Deleter interface {
	Store
	Delete(key []byte) error
}

// An Expirer is a Store whose keys can expire: after their positive ttl, and
// within ExpirySlack of that.
type Expirer interface {
	PutWithTTL(key, value []byte, ttl time.Duration) error
	PutBatchWithTTL(keys, values [][]byte, ttl time.Duration) error
}

// ExpirySlack allows for Badger, which counts in seconds.
const ExpirySlack = time.Second

// A Describer is a Store that gives its own statistics.
type Describer interface {
	Describe() string
}

// A ManyGetter is a Store that looks up many keys in one call.
type ManyGetter interface {
	GetMany(keys [][]byte, fn func(i int, value []byte) error) error
}

// A Scanner is a Store that visits every key.
type Scanner interface {
	Scan(fn func(key, value []byte) error) error
}

// A Reorganizer is a Store that can be made to rehash and compact while in use.
type Reorganizer interface {
	Reorganize() error
}

// A Flusher is a Store whose unsynced writes die with the process until Flush.
type Flusher interface {
	Flush() error
}

// sharedReader is the Reader of a store that keeps no state for one.
type sharedReader struct{}

func (sharedReader) Close() error { return nil }

// PutEach puts the keys one by one.
func PutEach(s Store, keys, values [][]byte) error {
	for i, key := range keys {
		if err := s.Put(key, values[i]); err != nil {
			return err
		}
	}
	return nil
}

package stores

import (
	"errors"
	"runtime"
	"sync"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

type badgerStore struct {
	*badger.DB
	closing chan struct{}
	upkeep  sync.WaitGroup
}

func openBadger(c Config) (Store, error) {
	codec, cache := options.None, int64(0)
	if c.Codec != NoCodec {
		codec, cache = options.Snappy, 1<<30
	}
	db, err := badger.Open(badger.DefaultOptions(c.Dir).
		WithSyncWrites(c.Sync).
		WithCompression(codec).
		WithBlockCacheSize(cache).
		WithValueThreshold(1 << 10).
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompactL0OnClose(true).
		WithLogger(nil))
	if err != nil {
		return nil, err
	}
	s := &badgerStore{DB: db, closing: make(chan struct{})}
	if c.Upkeep {
		s.upkeep.Go(s.collectValueLog)
	}
	return s, nil
}

// collectValueLog does what Badger leaves to its user.
func (s *badgerStore) collectValueLog() {
	for pause := time.Second; ; {
		select {
		case <-s.closing:
			return
		case <-time.After(pause):
		}
		if pause = 0; s.RunValueLogGC(0.5) != nil { // an error is its word for "nothing to do"
			pause = time.Second
		}
	}
}

func (s *badgerStore) Close() error {
	close(s.closing)
	s.upkeep.Wait()
	return s.DB.Close()
}

// badgerEntry takes a ttl of zero for a key that does not expire. It rounds the
// deadline up, where WithTTL would cut a short life to nothing.
func badgerEntry(key, value []byte, ttl time.Duration) *badger.Entry {
	entry := badger.NewEntry(key, value)
	if ttl > 0 {
		entry.ExpiresAt = uint64(time.Now().Add(ttl).Unix()) + 1
	}
	return entry
}

func (s *badgerStore) Put(key, value []byte) error { return s.PutWithTTL(key, value, 0) }

func (s *badgerStore) PutWithTTL(key, value []byte, ttl time.Duration) error {
	return s.Update(func(txn *badger.Txn) error { return txn.SetEntry(badgerEntry(key, value, ttl)) })
}

func (s *badgerStore) Delete(key []byte) error {
	return s.Update(func(txn *badger.Txn) error { return txn.Delete(key) })
}

func (s *badgerStore) PutBatch(keys, values [][]byte) error {
	return s.PutBatchWithTTL(keys, values, 0)
}

func (s *badgerStore) PutBatchWithTTL(keys, values [][]byte, ttl time.Duration) error {
	batch := s.NewWriteBatch()
	defer batch.Cancel()
	for i, key := range keys {
		if err := batch.SetEntry(badgerEntry(key, values[i], ttl)); err != nil {
			return err
		}
	}
	return batch.Flush()
}

func (s *badgerStore) Compact() error { return s.Flatten(runtime.NumCPU()) }

func (s *badgerStore) NewReader(frozen bool) (Reader, error) {
	if frozen {
		return &badgerReader{frozen: s.NewTransaction(false)}, nil
	}
	return &badgerReader{db: s.DB}, nil
}

type badgerReader struct {
	db     *badger.DB
	frozen *badger.Txn
}

func (r *badgerReader) Get(buf, key []byte) ([]byte, bool, error) {
	txn := r.frozen
	if txn == nil {
		txn = r.db.NewTransaction(false)
		defer txn.Discard()
	}
	item, err := txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	value, err := item.ValueCopy(buf)
	return value, true, err
}

func (r *badgerReader) Close() error {
	if r.frozen != nil {
		r.frozen.Discard()
	}
	return nil
}

package stores

import (
	"errors"
	"runtime"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

type badgerStore struct{ *badger.DB }

func openBadger(c Config) (Store, error) {
	db, err := badger.Open(badger.DefaultOptions(c.Dir).
		WithSyncWrites(c.Sync).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithValueThreshold(1 << 10).
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompactL0OnClose(true).
		WithLogger(nil))
	return &badgerStore{db}, err
}

func (s *badgerStore) Put(key, value []byte) error {
	return s.Update(func(txn *badger.Txn) error { return txn.Set(key, value) })
}

func (s *badgerStore) PutBatch(keys, values [][]byte) error {
	batch := s.NewWriteBatch()
	defer batch.Cancel()
	for i, key := range keys {
		if err := batch.Set(key, values[i]); err != nil {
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

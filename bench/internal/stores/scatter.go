package stores

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

type scatterStore struct {
	*kv.DB
	batch kv.Batch
}

func openScatter(c Config) (Store, error) { return openScatterWith(c, kv.Options{}) }

func openOrdered(c Config) (Store, error) { return openScatterWith(c, kv.Options{Ordered: true}) }

func openScatterWith(c Config, options kv.Options) (Store, error) {
	options.MemoryLimit, options.ReadOnly = c.MemoryLimit, c.ReadOnly
	if options.Compress = c.Codec != NoCodec; !c.Sync {
		options.Sync = kv.SyncNever
	}
	db, err := kv.Open(c.Dir, &options)
	return &scatterStore{DB: db}, err
}

// ScatterDB returns the handle behind a store, or nil if that is a peer.
func ScatterDB(s Store) *kv.DB {
	if scatter, ok := s.(*scatterStore); ok {
		return scatter.DB
	}
	return nil
}

func (s *scatterStore) PutBatch(keys, values [][]byte) error {
	s.batch.Reset()
	for i, key := range keys {
		s.batch.Put(key, values[i])
	}
	return s.Apply(&s.batch)
}

func (s *scatterStore) PutBatchWithTTL(keys, values [][]byte, ttl time.Duration) error {
	s.batch.Reset()
	for i, key := range keys {
		s.batch.PutWithTTL(key, values[i], ttl)
	}
	return s.Apply(&s.batch)
}

func (s *scatterStore) Describe() string { return fmt.Sprintf("%+v", s.Stats()) }

func (s *scatterStore) Compact() error { return s.DB.Compact(context.Background()) }

func (s *scatterStore) Reorganize() error {
	if err := s.Rehash(context.Background(), hashing.Universal); err != nil {
		return err
	}
	return s.Compact()
}

func (s *scatterStore) NewReader(bool) (Reader, error) { return &scatterReader{db: s.DB}, nil }

type scatterReader struct {
	sharedReader
	db *kv.DB
}

func (r *scatterReader) Get(buf, key []byte) ([]byte, bool, error) {
	value, err := r.db.AppendValue(buf, key)
	if err != nil && errors.Is(err, kv.ErrNotFound) {
		return nil, false, nil
	}
	return value, true, err
}

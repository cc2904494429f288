package stores

import (
	"context"
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
)

type pebbleStore struct {
	*pebble.DB
	durability *pebble.WriteOptions
}

type quietPebbleLogger struct{ pebble.Logger }

func (quietPebbleLogger) Infof(string, ...any) {}

func openPebble(c Config) (Store, error) {
	options := &pebble.Options{
		CacheSize:                   1 << 30,
		MemTableSize:                64 << 20,
		MemTableStopWritesThreshold: 4,
		L0StopWritesThreshold:       1000,
		FormatMajorVersion:          pebble.FormatNewest,
		Logger:                      quietPebbleLogger{pebble.DefaultLogger},
	}
	for i := range options.Levels {
		options.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
	}
	profile := [...]*sstable.CompressionProfile{NoCodec: sstable.NoCompression, UsualCodec: sstable.SnappyCompression, Zstd: sstable.ZstdCompression}[c.Codec]
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.UniformDBCompressionSettings(profile) })
	if c.Upkeep { // spares its compactions the large values; smaller ones lose by it
		options.Experimental.ValueSeparationPolicy = func() pebble.ValueSeparationPolicy {
			return pebble.ValueSeparationPolicy{Enabled: true, MinimumSize: 1000, MaxBlobReferenceDepth: 10, RewriteMinimumAge: time.Second, TargetGarbageRatio: 0.4}
		}
	}
	db, err := pebble.Open(c.Dir, options)
	store := &pebbleStore{db, &pebble.WriteOptions{Sync: c.Sync}}
	if c.Expiry {
		return &withDeadlines{Store: store}, err
	}
	return store, err
}

func (s *pebbleStore) Delete(key []byte) error { return s.DB.Delete(key, s.durability) }

func (s *pebbleStore) Put(key, value []byte) error { return s.Set(key, value, s.durability) }

func (s *pebbleStore) PutBatch(keys, values [][]byte) error {
	batch := s.NewBatch()
	defer batch.Close()
	for i, key := range keys {
		if err := batch.Set(key, values[i], nil); err != nil {
			return err
		}
	}
	return batch.Commit(s.durability)
}

func (s *pebbleStore) Scan(fn func(key, value []byte) error) error {
	iterator, err := s.NewIter(nil)
	if err != nil {
		return err
	}
	for more := iterator.First(); more && err == nil; more = iterator.Next() {
		err = fn(iterator.Key(), iterator.Value())
	}
	return errors.Join(err, iterator.Close())
}

func (s *pebbleStore) Flush() error { return s.LogData(nil, pebble.Sync) }

func (s *pebbleStore) Compact() error {
	pastEveryKey := []byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff")
	return s.DB.Compact(context.Background(), nil, pastEveryKey, true)
}

func (s *pebbleStore) NewReader(frozen bool) (Reader, error) {
	if !frozen {
		return &pebbleReader{db: s.DB}, nil
	}
	iterator, err := s.NewIter(&pebble.IterOptions{UseL6Filters: true})
	return &frozenPebbleReader{iterator}, err
}

type pebbleReader struct {
	sharedReader
	db *pebble.DB
}

func (r *pebbleReader) Get(buf, key []byte) ([]byte, bool, error) {
	value, closer, err := r.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	buf = append(buf, value...)
	return buf, true, closer.Close()
}

type frozenPebbleReader struct{ *pebble.Iterator }

func (r *frozenPebbleReader) Get(buf, key []byte) ([]byte, bool, error) {
	// The default comparer takes the whole key as its prefix.
	if !r.SeekPrefixGE(key) {
		return nil, false, r.Error()
	}
	value, err := r.ValueAndErr()
	return append(buf, value...), true, err
}

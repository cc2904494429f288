package stores

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"
)

var boltBucket = []byte("b")

type boltStore struct {
	*bbolt.DB
	options *bbolt.Options
	commit  func(func(*bbolt.Tx) error) error
}

func openBolt(c Config) (Store, error) {
	options := &bbolt.Options{
		NoSync:          !c.Sync,
		NoGrowSync:      !c.Sync,
		NoFreelistSync:  true,
		FreelistType:    bbolt.FreelistMapType,
		NoStatistics:    true,
		InitialMmapSize: 1 << 30,
		ReadOnly:        c.Cold, // or Open reads every page to rebuild the freelist
	}
	db, err := bbolt.Open(filepath.Join(c.Dir, "bolt.db"), 0o600, options)
	if err != nil {
		return nil, err
	}
	s := &boltStore{DB: db, options: options, commit: db.Update}
	if c.Writers > 1 {
		db.MaxBatchSize = c.Writers
		s.commit = db.Batch
	}
	if c.Cold {
		return s, nil
	}
	return s, db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucketIfNotExists(boltBucket)
		return err
	})
}

func (s *boltStore) Put(key, value []byte) error {
	return s.commit(func(tx *bbolt.Tx) error { return tx.Bucket(boltBucket).Put(key, value) })
}

func (s *boltStore) Delete(key []byte) error {
	return s.commit(func(tx *bbolt.Tx) error { return tx.Bucket(boltBucket).Delete(key) })
}

func (s *boltStore) PutBatch(keys, values [][]byte) error {
	return s.Update(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(boltBucket)
		for i, key := range keys {
			if err := bucket.Put(key, values[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *boltStore) Compact() error {
	const transactionSize = 1 << 20
	path := s.Path()
	packed, err := bbolt.Open(path+".new", 0o600, s.options)
	if err != nil {
		return err
	}
	if err := errors.Join(bbolt.Compact(packed, s.DB, transactionSize), packed.Close(), s.Close()); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func (s *boltStore) NewReader(frozen bool) (Reader, error) {
	if !frozen {
		return &boltReader{db: s.DB}, nil
	}
	tx, err := s.Begin(false)
	if err != nil {
		return nil, err
	}
	return &frozenBoltReader{tx, tx.Bucket(boltBucket).Cursor()}, nil
}

type boltReader struct {
	sharedReader
	db *bbolt.DB
}

func (r *boltReader) Get(buf, key []byte) ([]byte, bool, error) {
	tx, err := r.db.Begin(false)
	if err != nil {
		return nil, false, err
	}
	value := tx.Bucket(boltBucket).Get(key)
	buf = append(buf, value...)
	return buf, value != nil, tx.Rollback()
}

// frozenBoltReader keeps a cursor, which Bucket.Get would allocate every time.
type frozenBoltReader struct {
	tx     *bbolt.Tx
	cursor *bbolt.Cursor
}

func (r *frozenBoltReader) Get(buf, key []byte) ([]byte, bool, error) {
	nearest, value := r.cursor.Seek(key)
	if !bytes.Equal(nearest, key) {
		return nil, false, nil
	}
	return append(buf, value...), true, nil
}

func (r *frozenBoltReader) Close() error { return r.tx.Rollback() }

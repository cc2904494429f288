package stores

import (
	"io"
	"log"

	"github.com/akrylysov/pogreb"
)

type pogrebStore struct{ *pogreb.DB }

func openPogreb(c Config) (Store, error) {
	pogreb.SetLogger(log.New(io.Discard, "", 0))
	var options pogreb.Options
	if c.Sync {
		options.BackgroundSyncInterval = -1 // after every write
	}
	db, err := pogreb.Open(c.Dir, &options)
	return &pogrebStore{db}, err
}

func (s *pogrebStore) PutBatch(keys, values [][]byte) error { return PutEach(s, keys, values) }

func (s *pogrebStore) Scan(fn func(key, value []byte) error) error {
	for items := s.Items(); ; {
		key, value, err := items.Next()
		if err == pogreb.ErrIterationDone {
			return nil
		} else if err != nil {
			return err
		} else if err := fn(key, value); err != nil {
			return err
		}
	}
}

func (s *pogrebStore) Compact() error {
	_, err := s.DB.Compact()
	return err
}

func (s *pogrebStore) NewReader(bool) (Reader, error) { return &pogrebReader{db: s.DB}, nil }

type pogrebReader struct {
	sharedReader
	db *pogreb.DB
}

func (r *pogrebReader) Get(_, key []byte) ([]byte, bool, error) {
	value, err := r.db.Get(key)
	return value, value != nil, err
}

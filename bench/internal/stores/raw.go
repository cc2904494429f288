package stores

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/scatterkv/scatter/bench/internal/machine"
)

const rawFileSize = 4 << 20

// rawStore writes and syncs, round and round one file. It takes one writer.
type rawStore struct {
	*os.File
	offset int64
	record []byte
}

func openRaw(c Config) (Store, error) {
	f, err := os.Create(filepath.Join(c.Dir, "raw"))
	if err != nil {
		return nil, err
	}
	// Larger writes would make larger units of page cache, each slower to sync.
	page := make([]byte, os.Getpagesize())
	for written := 0; written < rawFileSize && err == nil; written += len(page) {
		_, err = f.Write(page)
	}
	return &rawStore{File: f}, errors.Join(err, f.Sync())
}

func (s *rawStore) Put(key, value []byte) error {
	s.record = append(append(s.record[:0], key...), value...)
	if s.offset+int64(len(s.record)) > rawFileSize {
		s.offset = 0
	}
	if _, err := s.WriteAt(s.record, s.offset); err != nil {
		return err
	}
	s.offset += int64(len(s.record))
	return machine.Datasync(s.File)
}

func (s *rawStore) PutBatch(keys, values [][]byte) error { return PutEach(s, keys, values) }

func (s *rawStore) Compact() error { return nil }

func (s *rawStore) NewReader(bool) (Reader, error) {
	return nil, errors.New("the raw limit cannot be read")
}

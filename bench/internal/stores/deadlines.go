package stores

import (
	"encoding/binary"
	"errors"
	"sync"
	"time"
)

const deadlineSize = 8

// withDeadlines gives expiry to a store that has none, in the cheapest way: a
// value ends in its deadline, which a read checks. Nothing is ever removed.
type withDeadlines struct {
	Store
	buffers sync.Pool // of *[]byte
}

// stamp takes a ttl of zero for a value that does not expire.
func stamp(dst, value []byte, ttl time.Duration) []byte {
	var deadline int64
	if ttl > 0 {
		deadline = time.Now().Add(ttl).UnixNano()
	}
	return binary.LittleEndian.AppendUint64(append(dst, value...), uint64(deadline))
}

func (s *withDeadlines) Put(key, value []byte) error { return s.PutWithTTL(key, value, 0) }

func (s *withDeadlines) PutBatch(keys, values [][]byte) error {
	return s.PutBatchWithTTL(keys, values, 0)
}

func (s *withDeadlines) PutWithTTL(key, value []byte, ttl time.Duration) error {
	buffer, ok := s.buffers.Get().(*[]byte)
	if !ok {
		buffer = new([]byte)
	}
	defer s.buffers.Put(buffer)
	*buffer = stamp((*buffer)[:0], value, ttl)
	return s.Store.Put(key, *buffer)
}

func (s *withDeadlines) PutBatchWithTTL(keys, values [][]byte, ttl time.Duration) error {
	stamped := make([][]byte, len(values))
	for i, value := range values {
		stamped[i] = stamp(nil, value, ttl)
	}
	return s.Store.PutBatch(keys, stamped)
}

// Delete puts a value that has long expired. After a tombstone, Pebble's Get
// would step through every older version of the key, which is slow for a hot one.
func (s *withDeadlines) Delete(key []byte) error { return s.Store.Put(key, longExpired) }

var longExpired = binary.LittleEndian.AppendUint64(nil, 1)

func (s *withDeadlines) NewReader(frozen bool) (Reader, error) {
	reader, err := s.Store.NewReader(frozen)
	return deadlineReader{reader}, err
}

type deadlineReader struct{ Reader }

func (r deadlineReader) Get(buf, key []byte) ([]byte, bool, error) {
	value, found, err := r.Reader.Get(buf, key)
	if !found || err != nil {
		return nil, false, err
	}
	size := len(value) - deadlineSize
	if size < 0 {
		return nil, false, errors.New("a value has no deadline")
	}
	if deadline := int64(binary.LittleEndian.Uint64(value[size:])); deadline != 0 && deadline <= time.Now().UnixNano() {
		return nil, false, nil
	}
	return value[:size], true, nil
}

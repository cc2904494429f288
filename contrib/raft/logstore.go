package scatterraft

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/kv"
)

// The first byte of a key in a LogStore says what it holds.
const (
	entryPrefix  = 'e' // then the index
	stablePrefix = 's' // then the caller's key
	spansKey     = "indexes"
)

// deleteStep is the most entries that one commit deletes. It bounds the memory of
// DeleteRange, and how long it keeps an append waiting. Not tuned.
const deleteStep = 16 << 10

// LogStore is a raft.LogStore and a raft.StableStore in one Scatter store. Every write
// is synced before it returns. The log may have gaps. It may be used from many
// goroutines at once. Errors are those of package kv, whose limits apply.
type LogStore struct {
	db      *kv.DB
	apply   func(*kv.Batch) error // db.Apply, unless a test fills the disk
	writing sync.Mutex            // held from reading held to replacing it
	held    atomic.Pointer[spans] // stored under spansKey, in the commit that changes it
}

var (
	_ raft.LogStore    = (*LogStore)(nil)
	_ raft.StableStore = (*LogStore)(nil)
)

// OpenLogStore opens the log store in dir, or creates one if dir is missing or empty.
// It refuses a Scatter store that holds other data.
func OpenLogStore(dir string) (*LogStore, error) { return openLogStore(dir, nil) }

func openLogStore(dir string, options *kv.Options) (*LogStore, error) {
	db, err := kv.Open(dir, options)
	if err != nil {
		return nil, err
	}
	held, err := loadSpans(db)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open the Raft log in %s: %w", dir, err), db.Close())
	}
	s := &LogStore{db: db, apply: db.Apply}
	s.held.Store(&held)
	return s, nil
}

// loadSpans also marks an empty store as a log store.
func loadSpans(db *kv.DB) (spans, error) {
	if db.Len() == 0 {
		return nil, db.Put([]byte(spansKey), nil)
	}
	data, err := db.Get([]byte(spansKey))
	if errors.Is(err, kv.ErrNotFound) {
		return nil, errors.New("the store holds other data")
	} else if err != nil {
		return nil, err
	}
	return decodeSpans(data)
}

// Close releases the store. Shut Raft down first. Closing again does nothing.
func (s *LogStore) Close() error { return s.db.Close() }

// FirstIndex returns the lowest index in the log, or zero if it is empty.
func (s *LogStore) FirstIndex() (uint64, error) { return s.held.Load().bounds().first, nil }

// LastIndex returns the highest index in the log, or zero if it is empty.
func (s *LogStore) LastIndex() (uint64, error) { return s.held.Load().bounds().last, nil }

// GetLog sets log to the entry at index, or returns raft.ErrLogNotFound. Empty slices
// come back nil, and AppendedAt in UTC.
func (s *LogStore) GetLog(index uint64, log *raft.Log) error {
	stored, err := s.db.Get(entryKey(index))
	if errors.Is(err, kv.ErrNotFound) {
		return raft.ErrLogNotFound
	} else if err == nil {
		*log, err = decodeEntry(index, stored)
	}
	return err
}

// StoreLog is StoreLogs for one entry.
func (s *LogStore) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

// StoreLogs stores all of the entries or none, with one sync. An entry replaces any
// other at its index.
func (s *LogStore) StoreLogs(logs []*raft.Log) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	var batch kv.Batch
	var encoded []byte
	held := *s.held.Load()
	for _, entry := range logs {
		encoded = appendEntry(encoded[:0], entry)
		batch.Put(entryKey(entry.Index), encoded)
		held = held.with(entry.Index)
	}
	return s.commit(&batch, held)
}

// DeleteRange deletes the entries from index first to last, both included. A long range
// takes several commits. If the range is at either end of the log, a crash or an error
// between them leaves no new gap.
func (s *LogStore) DeleteRange(first, last uint64) error {
	for {
		if done, err := s.deleteSome(span{first, last}); done || err != nil {
			return err
		}
	}
}

func (s *LogStore) deleteSome(bounds span) (done bool, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	held := *s.held.Load()
	doomed := held.within(bounds)
	if len(doomed) == 0 {
		return true, nil
	}
	var cut span
	if bounds.first <= held.bounds().first {
		cut = doomed[0]
		cut.last = cut.first + min(cut.last-cut.first, deleteStep-1)
	} else {
		cut = doomed[len(doomed)-1]
		cut.first = cut.last - min(cut.last-cut.first, deleteStep-1)
	}
	var batch kv.Batch
	for i := range cut.last - cut.first + 1 {
		batch.Delete(entryKey(cut.first + i))
	}
	return doomed.bounds() == cut, s.commit(&batch, held.without(cut))
}

func (s *LogStore) commit(batch *kv.Batch, held spans) error {
	batch.Put([]byte(spansKey), held.encode())
	if err := s.apply(batch); err != nil {
		return err
	}
	s.held.Store(&held)
	return nil
}

func entryKey(index uint64) []byte { return prefixed(entryPrefix, encodeUint64(index)) }

// Set gives a key of the stable store a value. These keys never clash with the log.
func (s *LogStore) Set(key, value []byte) error {
	var batch kv.Batch
	batch.Put(prefixed(stablePrefix, key), value)
	return s.apply(&batch)
}

// Get returns a copy of what Set stored. For a missing key it returns nil and no error.
func (s *LogStore) Get(key []byte) ([]byte, error) {
	value, err := s.db.Get(prefixed(stablePrefix, key))
	if errors.Is(err, kv.ErrNotFound) {
		return nil, nil
	}
	return value, err
}

// SetUint64 is Set for a number.
func (s *LogStore) SetUint64(key []byte, value uint64) error { return s.Set(key, encodeUint64(value)) }

// GetUint64 returns what SetUint64 stored. For a missing key it returns zero and no
// error.
func (s *LogStore) GetUint64(key []byte) (uint64, error) {
	return readUint64(s.db, prefixed(stablePrefix, key))
}

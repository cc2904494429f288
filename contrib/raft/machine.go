package scatterraft

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/kv"
)

// The keys of the state.
const (
	userPrefix = 'u' // then the user's key
	appliedKey = "applied"
)

// machine is the raft.FSM. It keeps three rules:
//
//  1. A write and its log index are one commit. Raft replays the log after a restart,
//     and the entries up to that index are skipped.
//  2. A snapshot holds the entries that Raft has delivered and no later ones. So a
//     restored state needs no index, and drops it: it may be another cluster's.
//  3. Raft cannot be told that an entry failed, and goes on to the next. So after a
//     failure the machine halts: it applies, answers and snapshots nothing more.
type machine struct {
	dir    string        // the node's folder
	halted chan struct{} // closed by halt

	// mu guards the rest. Raft makes one call at a time, but if it has shut itself
	// down, nothing else keeps close from overlapping its last one.
	mu        sync.Mutex
	db        *kv.DB
	commit    func(*kv.DB, *kv.Batch) error // kv.DB.Apply, unless a test fills the disk
	applied   uint64                        // the value of appliedKey, or zero
	delivered uint64                        // Raft has no command up to this index left to deliver
	failure   error                         // set by halt and close

	staged     bool // the incoming state waits for the next Restore
	everStaged bool
	stopping   bool // set by endStaging
}

var _ raft.ConfigurationStore = (*machine)(nil)

func openMachine(dir string) (*machine, error) {
	m := &machine{dir: dir, commit: (*kv.DB).Apply, halted: make(chan struct{})}
	if err := m.sweep(); err != nil {
		return nil, err
	}
	return m, m.openState()
}

func (m *machine) openState() error {
	db, err := kv.Open(filepath.Join(m.dir, stateName), &kv.Options{Sync: kv.SyncPeriodic})
	if err != nil {
		return err
	}
	if m.applied, err = readUint64(db, []byte(appliedKey)); err != nil {
		return errors.Join(err, db.Close())
	}
	m.db = db
	return nil
}

// close also returns why the machine had halted, if it had.
func (m *machine) close() (halted, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	halted, m.failure = m.failure, raft.ErrRaftShutdown
	return halted, m.db.Close()
}

// stop halts the machine from outside, unless it has halted or closed.
func (m *machine) stop(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil {
		_ = m.halt(cause)
	}
}

// stopped returns why the machine has halted, or nil without waiting for its work.
func (m *machine) stopped() error {
	select {
	case <-m.halted:
		m.mu.Lock()
		defer m.mu.Unlock()
		return m.failure
	default:
		return nil
	}
}

func (m *machine) halt(cause error) error {
	m.failure = fmt.Errorf("the replica has stopped: %w", cause)
	close(m.halted)
	return m.failure
}

// Apply returns a result.
func (m *machine) Apply(entry *raft.Log) any {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure != nil {
		return result{err: m.failure}
	}
	if m.delivered = entry.Index; entry.Index <= m.applied {
		return result{} // nobody waits for an entry from before the restart
	}
	c, err := decodeCommand(entry.Data)
	if err != nil {
		return result{err: err}
	}
	key := prefixed(userPrefix, c.key)
	if c.operation == opGet { // changes nothing, so its failure need not halt
		value, err := m.db.Get(key)
		return result{value: value, err: err}
	}
	swapped, err := m.write(entry.Index, key, c)
	if err != nil {
		return result{err: m.halt(fmt.Errorf("apply log entry %d: %w", entry.Index, err))}
	}
	return result{swapped: swapped}
}

func (m *machine) write(index uint64, key []byte, c command) (swapped bool, err error) {
	var batch kv.Batch
	switch c.operation {
	case opPut:
		batch.Put(key, c.value)
	case opDelete:
		batch.Delete(key)
	case opSwap:
		current, err := m.db.Get(key)
		if err != nil && !errors.Is(err, kv.ErrNotFound) {
			return false, err
		}
		if swapped = err == nil && bytes.Equal(current, c.old); swapped {
			batch.Put(key, c.value)
		}
	default: // replicas of a newer version may have applied it
		return false, fmt.Errorf("operation %d: %w", c.operation, errors.ErrUnsupported)
	}
	batch.Put([]byte(appliedKey), encodeUint64(index))
	if err := m.commit(m.db, &batch); err != nil {
		return false, err
	}
	m.applied = index
	return swapped, nil
}

// StoreConfiguration has nothing to store. Without the method, Raft would take no
// snapshot between a change of members and the next command.
func (m *machine) StoreConfiguration(uint64, raft.Configuration) {}

// Snapshot takes constant time; the data is streamed by Persist while entries go on.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure != nil {
		return nil, m.failure
	}
	if m.delivered < m.applied { // the replay has not caught up with the state: rule 2
		return nil, raft.ErrNothingNewToSnapshot
	}
	view, err := m.db.Snapshot()
	if err != nil {
		return nil, err
	}
	return snapshot{view}, nil
}

type snapshot struct{ view *kv.Snapshot }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if own, ok := sink.(*snapshotSink); ok {
		own.trusted = true
	}
	if err := s.view.Backup(context.Background(), sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (s snapshot) Release() { _ = s.view.Close() }

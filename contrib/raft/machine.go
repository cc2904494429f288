package scatterraft

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/contrib/raft/internal/readindex"
	"github.com/scatterkv/scatter/kv"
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
	dir     string // the node's folder
	options Options
	halted  chan struct{} // closed by halt

	// These tell the rest of the node how far the state has come.
	delivered readindex.Watermark // Raft has no command up to this index left to deliver
	clock     *expiry.LeaderClock
	alarm     *expiry.Alarm

	// mu guards the rest. Raft makes one call at a time, but if it has shut itself
	// down, nothing else keeps close from overlapping its last one.
	mu      sync.Mutex
	state   *state
	failure error // set by halt and close

	// swapping is locked too while state is replaced. Readers take it in place of mu,
	// which is held for as long as a snapshot takes to arrive.
	swapping sync.RWMutex

	stagedIndex uint64 // of the incoming state that waits for the next Restore, or zero
	everStaged  bool
	stopping    bool // set by endStaging
}

var _ raft.ConfigurationStore = (*machine)(nil)

func openMachine(dir string, options Options) (*machine, error) {
	m := &machine{
		dir: dir, options: options, halted: make(chan struct{}),
		clock: expiry.NewLeaderClock(options.wallClock), alarm: expiry.NewAlarm(),
	}
	if err := m.sweep(); err != nil {
		return nil, err
	}
	if err := m.openState(); err != nil {
		return nil, err
	}
	if err := m.upgradeState(); err != nil {
		return nil, errors.Join(err, m.state.db.Close())
	}
	return m, nil
}

func (m *machine) path(name string) string { return filepath.Join(m.dir, name) }

func (m *machine) openState() error {
	db, err := kv.Open(m.path(stateName), m.options.forState())
	if err != nil {
		return err
	}
	state, err := loadState(db)
	if err != nil {
		return err
	}
	m.state = state
	m.publishTime()
	return nil
}

func (m *machine) publishTime() {
	m.clock.Observe(m.state.progress.clock)
	m.alarm.Set(m.state.deadlines.First().At)
}

// read lends out the store, which is not replaced before use returns.
func (m *machine) read(use func(*kv.DB) error) error {
	if err := m.stopped(); err != nil {
		return err
	}
	m.swapping.RLock()
	defer m.swapping.RUnlock()
	return use(m.state.db)
}

// close also returns why the machine had halted, if it had.
func (m *machine) close() (halted, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	halted, m.failure = m.failure, raft.ErrRaftShutdown
	return halted, m.state.db.Close()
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
	r := m.apply(entry)
	if m.failure == nil {
		m.delivered.Raise(entry.Index)
	}
	return r
}

func (m *machine) apply(entry *raft.Log) result {
	if entry.Index <= m.state.progress.applied {
		return result{} // nobody waits for an entry from before the restart
	}
	halt := func(cause error) result {
		return result{err: m.halt(fmt.Errorf("apply log entry %d: %w", entry.Index, cause))}
	}
	t, err := decodeTransaction(entry.Data)
	switch {
	case errors.Is(err, errors.ErrUnsupported): // replicas of a newer release may have applied it
		return halt(err)
	case err != nil:
		return result{err: err}
	case t.now == 0 && len(t.steps) == 0:
		return result{}
	}
	held, err := m.state.apply(entry.Index, t)
	if err != nil {
		return halt(err)
	}
	m.publishTime()
	return result{held: held}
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
	if m.delivered.Load() < m.state.progress.applied { // the replay has not caught up with the state: rule 2
		return nil, raft.ErrNothingNewToSnapshot
	}
	view, err := m.state.db.Snapshot()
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

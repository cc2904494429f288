package bbolt

import (
	"sync"
	"time"

	"github.com/scatterkv/scatter/kv"
)

// momentLifetime is how long a moment takes new transactions if no commit comes. While it lasts,
// its snapshot keeps on disk what compaction has finished with.
const momentLifetime = time.Second

// moment is the database between two commits. The read-only transactions that begin then share
// its snapshot, and the buckets that they have found in it.
type moment struct {
	snapshot *kv.Snapshot
	expiry   *time.Timer
	users    int // guarded by readers.mu
	names    bucketNames
}

// readers hands moments to read-only transactions.
type readers struct {
	mu          sync.Mutex // guards the fields below
	store       *kv.DB     // nil once closed
	current     *moment    // nil until someone asks
	begun, open int        // transactions
	drained     chan struct{}
}

func (r *readers) join() (*moment, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.store == nil {
		return nil, ErrDatabaseNotOpen
	}
	if r.current == nil {
		snapshot, err := r.store.Snapshot()
		if err != nil {
			return nil, err
		}
		r.current = &moment{snapshot: snapshot, expiry: time.AfterFunc(momentLifetime, r.advance)}
	}
	r.current.users++
	r.begun++
	r.open++
	return r.current, nil
}

func (r *readers) leave(m *moment) {
	r.mu.Lock()
	m.users--
	r.open--
	unused := m.users == 0 && m != r.current
	if r.open == 0 && r.drained != nil {
		close(r.drained)
	}
	r.mu.Unlock()
	if unused {
		m.snapshot.Close()
	}
}

// advance makes later transactions see every commit so far.
func (r *readers) advance() {
	r.mu.Lock()
	m := r.current
	r.current = nil
	unused := m != nil && m.users == 0
	r.mu.Unlock()
	if m != nil {
		m.expiry.Stop()
	}
	if unused {
		m.snapshot.Close()
	}
}

// close refuses new transactions, and waits for the open ones.
func (r *readers) close() {
	r.mu.Lock()
	r.store, r.drained = nil, make(chan struct{})
	if r.open == 0 {
		close(r.drained)
	}
	r.mu.Unlock()
	<-r.drained
	r.advance()
}

// openStore returns nil once Close has begun.
func (r *readers) openStore() *kv.DB {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.store
}

func (r *readers) counts() (begun, open int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.begun, r.open
}

package readindex

import (
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// Witness watches the answers to Raft's own requests, and sends none. It is needed
// because Raft's VerifyLeader can succeed on a deposed leader: it counts nonvoters, and
// answers that were already on their way when it was called.
type Witness struct{ poll atomic.Pointer[poll] }

// poll counts the voters that are still in a term, by requests sent after it was opened.
type poll struct {
	term uint64
	won  chan struct{} // closed at a majority

	mu      sync.Mutex // guards the rest
	silent  map[raft.ServerID]bool
	lacking int
}

// Observe calls send, which must send an AppendEntries request of a term to a follower,
// and return the term of the answer.
func (w *Witness) Observe(follower raft.ServerID, term uint64, send func() (uint64, error)) error {
	open := w.poll.Load() // before the request leaves: a later poll must not count it
	followerTerm, err := send()
	if err == nil && open != nil && term == open.term && followerTerm == open.term {
		open.count(follower)
	}
	return err
}

// open ends the poll before.
func (w *Witness) open(term uint64, members raft.Configuration) *poll {
	p := &poll{term: term, won: make(chan struct{}), silent: map[raft.ServerID]bool{}}
	for _, server := range members.Servers {
		if server.Suffrage == raft.Voter {
			p.silent[server.ID] = true
		}
	}
	p.lacking = len(p.silent)/2 + 1
	w.poll.Store(p)
	return p
}

func (p *poll) count(id raft.ServerID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.silent[id] {
		return
	}
	delete(p.silent, id)
	p.lacking--
	if p.lacking == 0 {
		close(p.won)
	}
}

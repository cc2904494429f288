package scatterraft

import (
	"errors"
	"fmt"

	"github.com/hashicorp/raft"
)

// NotLeaderError is the answer of a node that does not lead. The call had no effect.
// With errors.Is it matches raft.ErrNotLeader.
type NotLeaderError struct {
	// LeaderID and LeaderAddress name the leader that the node last heard from. They are
	// empty if it knows none, as during an election.
	LeaderID      raft.ServerID
	LeaderAddress raft.ServerAddress
}

func (e *NotLeaderError) Error() string {
	if e.LeaderAddress == "" {
		return fmt.Sprintf("%v, and knows none", raft.ErrNotLeader)
	}
	return fmt.Sprintf("%v: that is %s, at %s", raft.ErrNotLeader, e.LeaderID, e.LeaderAddress)
}

// Unwrap returns raft.ErrNotLeader.
func (e *NotLeaderError) Unwrap() error { return raft.ErrNotLeader }

// namingLeader turns raft.ErrNotLeader into a *NotLeaderError, and returns others as they are.
func (n *Node) namingLeader(err error) error {
	if !errors.Is(err, raft.ErrNotLeader) {
		return err
	}
	address, id := n.raft.LeaderWithID()
	if id == n.id { // it is stepping down, or has just been elected
		return new(NotLeaderError)
	}
	return &NotLeaderError{id, address}
}

package scatterraft

import (
	"sync"

	"github.com/hashicorp/raft"
)

// guardedTransport keeps a node clear of two faults of hashicorp/raft v1.7.2.
type guardedTransport struct {
	*raft.NetworkTransport
	heartbeats *sync.RWMutex
}

// SetHeartbeatHandler lets the node wait for heartbeats in progress. Raft's shutdown
// does not, and one that stores its term in a closed log panics.
func (t guardedTransport) SetHeartbeatHandler(handle func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc raft.RPC) {
		t.heartbeats.RLock()
		defer t.heartbeats.RUnlock()
		handle(rpc)
	})
}

// AppendEntriesPipeline declines, so Raft sends a follower one request at a time. After
// a refusal Raft stops reading a pipeline's answers, and a send that is under way can
// then block for ever: the follower gets no more entries, and Shutdown never ends.
func (guardedTransport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

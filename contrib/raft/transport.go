package scatterraft

import (
	"io"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/contrib/raft/internal/readindex"
)

// wrapTransport returns the transport that Raft is given. The node closes the original.
func wrapTransport(transport raft.Transport, w *readindex.Witness, heartbeats *sync.RWMutex) raft.Transport {
	if network, ok := transport.(*raft.NetworkTransport); ok {
		transport = guardedTransport{network, heartbeats}
	}
	wrapped := nodeTransport{transport, w}
	if preVoter, ok := transport.(raft.WithPreVote); ok {
		return struct {
			nodeTransport
			raft.WithPreVote
		}{wrapped, preVoter}
	}
	return wrapped
}

// nodeTransport shows the followers' answers to the witness, and marks snapshots.
type nodeTransport struct {
	raft.Transport
	witness *readindex.Witness
}

func (t nodeTransport) AppendEntries(id raft.ServerID, target raft.ServerAddress,
	request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	return t.witness.Observe(id, request.Term, func() (uint64, error) {
		err := t.Transport.AppendEntries(id, target, request, response)
		return response.Term, err
	})
}

func (t nodeTransport) InstallSnapshot(id raft.ServerID, target raft.ServerAddress,
	request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, data io.Reader) error {
	marked := *request
	data, marked.Size = withSnapshotMark(data, request.Size)
	return t.Transport.InstallSnapshot(id, target, &marked, response, data)
}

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

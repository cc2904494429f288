package scatterraft

import (
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// startWithLogFault is Open for a node whose log fails a write when full says so.
func startWithLogFault(t *testing.T, dir string, transport raft.Transport, full func() bool) (*Node, error) {
	config := testConfig("alone", time.Hour) // starts no election
	storage, err := openStorage(dir, config, Options{})
	require.NoError(t, err)
	storage.log.apply = func(batch *kv.Batch) error {
		if full() {
			return syscall.ENOSPC
		}
		return storage.log.db.Apply(batch)
	}
	return startNode(storage, config, transport)
}

func TestOpenOnAFullDiskIsAnError(t *testing.T) {
	n, dir := withSnapshot(t)
	require.NoError(t, n.Close())
	_, transport := raft.NewInmemTransport("alone")
	_, err := startWithLogFault(t, dir, transport, func() bool { return true })
	require.ErrorIs(t, err, syscall.ENOSPC)
	assert.Equal(t, map[string]string{"kept": "1"}, contents(t, startAlone(t, dir).storage.machine))
}

func TestTermThatCannotBeStoredStopsTheNodeWhichStoresNothingMore(t *testing.T) {
	const term = 7
	header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("peer"), Addr: []byte("peer")}
	for name, accepted := range map[string]func(peer *raft.InmemTransport) bool{
		"a vote": func(peer *raft.InmemTransport) bool {
			var answer raft.RequestVoteResponse
			require.NoError(t, peer.RequestVote("alone", "alone", &raft.RequestVoteRequest{RPCHeader: header, Term: term}, &answer))
			return answer.Granted
		},
		"an entry": func(peer *raft.InmemTransport) bool {
			var answer raft.AppendEntriesResponse
			request := raft.AppendEntriesRequest{RPCHeader: header, Term: term, Entries: []*raft.Log{{Index: 1, Term: term}}}
			require.NoError(t, peer.AppendEntries("alone", "alone", &request, &answer))
			return answer.Success
		},
	} {
		address, transport := raft.NewInmemTransport("alone")
		_, peer := raft.NewInmemTransportWithTimeout("peer", patience)
		peer.Connect(address, transport)
		var failNext atomic.Bool
		n, err := startWithLogFault(t, t.TempDir(), transport, func() bool { return failNext.Swap(false) })
		require.NoError(t, err)

		failNext.Store(true)
		assert.False(t, accepted(peer), name)
		<-n.Done()
		assert.ErrorIs(t, n.Close(), syscall.ENOSPC, name)
	}
}

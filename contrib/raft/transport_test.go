package scatterraft

import (
	"io"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"
)

func listen(t *testing.T) *raft.NetworkTransport {
	transport, err := raft.NewTCPTransport("127.0.0.1:0", nil, 3, patience/4, io.Discard)
	require.NoError(t, err)
	return transport
}

func TestSlowFollowerThatRefusesEntriesKeepsGettingThem(t *testing.T) {
	t.Parallel()
	leader, follower := listen(t), listen(t)
	n, err := Open(t.TempDir(), testConfig("leader", 50*time.Millisecond), leader)
	require.NoError(t, err)
	require.NoError(t, n.Raft().BootstrapCluster(raft.Configuration{Servers: []raft.Server{
		{ID: "leader", Address: leader.LocalAddr()},
		{ID: "follower", Address: follower.LocalAddr(), Suffrage: raft.Nonvoter},
	}}).Error())

	deadline := time.After(patience)
	for appends := 0; appends < 100; {
		select {
		case rpc := <-follower.Consumer():
			request, accept := rpc.Command.(*raft.AppendEntriesRequest), true
			if request.LeaderCommitIndex > 0 { // not a heartbeat
				require.NoError(t, n.Put(background, nil, nil)) // so that the leader has more to send
				time.Sleep(2 * time.Millisecond)
				appends++
				accept = appends%4 != 0
				require.NoError(t, n.Put(background, nil, nil))
			}
			rpc.Respond(&raft.AppendEntriesResponse{
				Term: request.Term, LastLog: request.PrevLogEntry, Success: accept, NoRetryBackoff: true,
			}, nil)
		case <-deadline:
			t.Fatalf("the leader stopped sending after %d appends", appends)
		}
	}
	require.NoError(t, follower.Close())
	require.NoError(t, n.Close())
}

package scatterraft

import (
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func others(id raft.ServerID) []raft.ServerID {
	return slices.DeleteFunc([]raft.ServerID{"a", "b", "c"}, func(other raft.ServerID) bool { return other == id })
}

func TestClusterIsLinearizableThroughFailoverAndSnapshot(t *testing.T) {
	t.Parallel()
	seed := rand.Uint64()
	t.Log("seed", seed)
	c := newCluster(t)
	c.onLeader("the first write is done", func(n *Node) error { return n.Put(background, []byte("first"), []byte("write")) })
	w := startWorkload(t, c, seed)
	w.awaitProgress(t)

	stopped := c.onLeader("the leader has stopped", func(n *Node) error {
		require.NoError(t, n.Close())
		return nil
	})
	w.awaitProgress(t)

	// Whichever survivor leads, its log is then too short to bring a fresh node up.
	for _, id := range others(stopped) {
		n := c.node(id)
		eventually(t, "the log is cut", func() bool {
			return n.Raft().Snapshot().Error() == nil && n.storage.log.held.Load().bounds().first != 1
		})
	}
	fresh := c.start("d")
	c.join(fresh)
	c.onLeader("the old leader is removed", func(n *Node) error { return n.Raft().RemoveServer(stopped, 0, 0).Error() })
	w.awaitProgress(t)

	// The fresh node must answer clients too.
	eventually(t, "the fresh node leads", func() bool {
		id, n := c.leader()
		if n != nil && id != fresh.ID {
			_ = n.Raft().LeadershipTransferToServer(fresh.ID, fresh.Address).Error()
		}
		return id == fresh.ID
	})
	w.awaitProgress(t)
	w.stop()

	held := c.settle(append(others(stopped), fresh.ID)...)
	assert.Equal(t, "write", held["first"])
	assert.NotEqual(t, "0", c.node(fresh.ID).Raft().Stats()["last_snapshot_index"])
	w.check(t)
}

func TestReplicaWithFullDiskStopsAndCatchesUp(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	write := func(key string) {
		c.onLeader(key+" is written", func(n *Node) error { return n.Put(background, []byte(key), []byte("1")) })
	}
	write("before")
	victim := others(c.onLeader("there is a leader", func(*Node) error { return nil }))[0]
	failOnce(c.node(victim).storage.machine, syscall.ENOSPC)
	write("during")
	write("after")
	eventually(t, "the replica has stopped", func() bool { return c.node(victim).stopped() != nil })
	require.ErrorIs(t, c.node(victim).Close(), syscall.ENOSPC)

	c.join(c.start(victim)) // at its new port
	assert.Equal(t, map[string]string{"before": "1", "during": "1", "after": "1", "last": "write"}, c.settle("a", "b", "c"))
}

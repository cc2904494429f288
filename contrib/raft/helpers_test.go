package scatterraft

import (
	"context"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/kv"
)

// patience bounds waits that take milliseconds on an idle machine.
const patience = 2 * time.Minute

var background = context.Background()

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		require.False(t, time.Now().After(deadline), "gave up waiting until %s", what)
	}
}

// testConfig takes snapshots only when asked, and keeps no log behind them.
func testConfig(id raft.ServerID, timeout time.Duration) *raft.Config {
	config := raft.DefaultConfig()
	config.LocalID, config.LogOutput = id, io.Discard
	config.HeartbeatTimeout, config.ElectionTimeout, config.LeaderLeaseTimeout = timeout, timeout, timeout
	config.CommitTimeout = 5 * time.Millisecond
	config.SnapshotInterval, config.TrailingLogs = time.Hour, 0
	return config
}

func openAlone(dir string) (*Node, error) { return openAloneWith(dir, Options{}) }

func openAloneWith(dir string, options Options) (*Node, error) {
	_, transport := raft.NewInmemTransport("alone")
	return OpenWith(dir, testConfig("alone", 20*time.Millisecond), transport, options)
}

// startAlone starts or restarts a cluster of one, and waits until it has replayed its log.
func startAlone(t *testing.T, dir string) *Node {
	t.Helper()
	return startAloneWith(t, dir, Options{})
}

func startAloneWith(t *testing.T, dir string, options Options) *Node {
	t.Helper()
	n, err := openAloneWith(dir, options)
	require.NoError(t, err)
	t.Cleanup(func() { _ = n.Close() })
	if n.Raft().LastIndex() == 0 {
		members := raft.Configuration{Servers: []raft.Server{{ID: "alone", Address: "alone"}}}
		require.NoError(t, n.Raft().BootstrapCluster(members).Error())
	}
	eventually(t, "the node leads", func() bool { return n.Raft().Barrier(0).Error() == nil })
	return n
}

func put(t *testing.T, n *Node, key, value string) {
	t.Helper()
	require.NoError(t, n.Put(background, []byte(key), []byte(value)))
}

// contents reads a replica's own keys, past Raft.
func contents(t *testing.T, m *machine) map[string]string {
	t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	all := map[string]string{}
	require.NoError(t, m.state.db.Scan(func(stored, value []byte) error {
		if key, ok := userKey(stored); ok {
			all[string(key)] = string(value)
		}
		return nil
	}))
	return all
}

// failOnce makes the machine's next commit fail, and lets the later ones through.
func failOnce(m *machine, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var failed atomic.Bool
	db := m.state.db
	m.state.commit = func(batch *kv.Batch) error {
		if failed.CompareAndSwap(false, true) {
			return cause
		}
		return db.Apply(batch)
	}
}

func copyFolder(t *testing.T, from string) string {
	t.Helper()
	to := filepath.Join(t.TempDir(), "copy")
	require.NoError(t, os.CopyFS(to, os.DirFS(from)))
	return to
}

// cluster is some nodes. None of its methods counts on a leader to stay one.
type cluster struct {
	t   *testing.T
	dir string

	mu    sync.Mutex // guards nodes
	nodes map[raft.ServerID]*Node
}

// newCluster starts three nodes on loopback TCP.
func newCluster(t *testing.T) *cluster {
	c := &cluster{t: t, dir: t.TempDir(), nodes: map[raft.ServerID]*Node{}}
	members := raft.Configuration{Servers: []raft.Server{c.start("a"), c.start("b"), c.start("c")}}
	require.NoError(t, c.node("a").Raft().BootstrapCluster(members).Error())
	return c
}

func (c *cluster) start(id raft.ServerID) raft.Server {
	transport := listen(c.t)
	config := testConfig(id, 300*time.Millisecond)
	config.TrailingLogs = 64 // a new leader must find the entry where a follower's log agrees
	c.open(config, transport, Options{Ordered: true})
	return raft.Server{ID: id, Address: transport.LocalAddr()}
}

func (c *cluster) open(config *raft.Config, transport raft.Transport, options Options) {
	n, err := OpenWith(filepath.Join(c.dir, string(config.LocalID)), config, transport, options)
	require.NoError(c.t, err)
	c.t.Cleanup(func() { _ = n.Close() })
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes[config.LocalID] = n
}

// running returns the nodes that have not stopped, by id.
func (c *cluster) running() (nodes []*Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(c.nodes)) {
		if n := c.nodes[id]; n.stopped() == nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (c *cluster) node(id raft.ServerID) *Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.nodes[id]
}

// leader returns a node that believes that it leads, or nil.
func (c *cluster) leader() (raft.ServerID, *Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for id, n := range c.nodes {
		if n.Raft().State() == raft.Leader {
			return id, n
		}
	}
	return "", nil
}

// onLeader repeats the call until it succeeds, and returns where.
func (c *cluster) onLeader(what string, call func(*Node) error) (id raft.ServerID) {
	c.t.Helper()
	eventually(c.t, what, func() bool {
		var n *Node
		id, n = c.leader()
		return n != nil && call(n) == nil
	})
	return id
}

func (c *cluster) join(server raft.Server) {
	c.onLeader("the node has joined", func(n *Node) error {
		return n.Raft().AddVoter(server.ID, server.Address, 0, 0).Error()
	})
}

// settle waits until the nodes have applied a last write and every lease has expired,
// and returns what they all hold.
func (c *cluster) settle(ids ...raft.ServerID) (first map[string]string) {
	c.t.Helper()
	c.onLeader("the last write is done", func(n *Node) error { return n.Put(background, []byte("last"), []byte("write")) })
	for _, id := range ids {
		m := c.node(id).storage.machine
		eventually(c.t, "the node has the last write", func() bool { return contents(c.t, m)["last"] != "" })
		eventually(c.t, "no key is left to expire", func() bool { return m.alarm.At() == expiry.Never })
		held := contents(c.t, m)
		if first == nil {
			first = held
		}
		require.Equal(c.t, first, held, "node %s", id)
	}
	return first
}

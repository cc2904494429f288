package replication

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	scatterraft "github.com/scatterkv/scatter/contrib/raft"
)

// cluster is nodes in this process that talk over loopback TCP.
type cluster struct {
	dir    string
	nodes  []*scatterraft.Node
	leader *scatterraft.Node
}

// onCluster runs measure on three new nodes.
func onCluster(ctx context.Context, dir string, measure func(*cluster) (float64, error)) (rate float64, err error) {
	c := &cluster{dir: dir}
	err = c.form(ctx)
	if err == nil {
		rate, err = measure(c)
	}
	for _, node := range c.nodes {
		err = errors.Join(err, node.Close())
	}
	return rate, err
}

func (c *cluster) form(ctx context.Context) error {
	first, err := c.start("a")
	if err != nil {
		return err
	}
	c.leader = c.nodes[0]
	if err := c.leader.Raft().BootstrapCluster(raft.Configuration{Servers: []raft.Server{first}}).Error(); err != nil {
		return err
	}
	if err := await(ctx, func() bool { return c.leader.Raft().State() == raft.Leader }); err != nil {
		return err
	}
	return errors.Join(c.join("b"), c.join("c"))
}

func (c *cluster) start(id raft.ServerID) (raft.Server, error) {
	const connectionsKept, timeout = 3, time.Minute
	transport, err := raft.NewTCPTransport("127.0.0.1:0", nil, connectionsKept, timeout, io.Discard)
	if err != nil {
		return raft.Server{}, err
	}
	config := raft.DefaultConfig()
	config.LocalID, config.LogOutput = id, io.Discard
	config.HeartbeatTimeout, config.ElectionTimeout = config.LeaderLeaseTimeout, config.LeaderLeaseTimeout
	config.TrailingLogs = 0 // so that a node that joins after a snapshot is sent that
	node, err := scatterraft.Open(filepath.Join(c.dir, string(id)), config, transport)
	if err != nil {
		return raft.Server{}, errors.Join(err, transport.Close())
	}
	c.nodes = append(c.nodes, node)
	return raft.Server{ID: id, Address: transport.LocalAddr()}, nil
}

func (c *cluster) join(id raft.ServerID) error {
	server, err := c.start(id)
	if err != nil {
		return err
	}
	return c.leader.Raft().AddVoter(server.ID, server.Address, 0, 0).Error()
}

func await(ctx context.Context, holds func() bool) error {
	for ctx.Err() == nil && !holds() {
		time.Sleep(time.Millisecond)
	}
	return ctx.Err()
}

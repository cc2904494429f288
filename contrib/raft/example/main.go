// Command example runs three replicas in one process, over loopback TCP. It writes,
// stops the leader, reads from the next one, and ends, leaving no files.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	scatterraft "github.com/scatterkv/scatter/contrib/raft"
)

type cluster map[raft.ServerID]*scatterraft.Node

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "scatter-raft-")
	if err != nil {
		return err
	}
	nodes := cluster{}
	defer func() {
		for _, node := range nodes {
			err = errors.Join(err, node.Close())
		}
		err = errors.Join(err, os.RemoveAll(dir))
	}()

	var members raft.Configuration
	for _, id := range []raft.ServerID{"a", "b", "c"} {
		address, err := nodes.start(id, filepath.Join(dir, string(id)))
		if err != nil {
			return err
		}
		members.Servers = append(members.Servers, raft.Server{ID: id, Address: address})
		fmt.Fprintf(out, "%s listens on %s\n", id, address)
	}
	if err := nodes["a"].Raft().BootstrapCluster(members).Error(); err != nil {
		return err
	}

	key := []byte("colour")
	leader, err := nodes.onLeader(ctx, func(node *scatterraft.Node) error {
		return node.Put(ctx, key, []byte("teal"))
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "%s leads: put colour = teal\nstopping %[1]s\n", leader)
	if err := nodes[leader].Close(); err != nil {
		return err
	}
	delete(nodes, leader)

	var value []byte
	leader, err = nodes.onLeader(ctx, func(node *scatterraft.Node) (err error) {
		value, err = node.Get(ctx, key)
		return err
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "%s leads: got colour = %s\n", leader, value)
	return nil
}

func (c cluster) start(id raft.ServerID, dir string) (raft.ServerAddress, error) {
	transport, err := raft.NewTCPTransport("127.0.0.1:0", nil, 3, 10*time.Second, io.Discard)
	if err != nil {
		return "", err
	}
	config := raft.DefaultConfig()
	config.LocalID, config.LogOutput = id, io.Discard
	// Quicker elections than the default, which allows for a real network.
	config.HeartbeatTimeout, config.ElectionTimeout = config.LeaderLeaseTimeout, config.LeaderLeaseTimeout
	node, err := scatterraft.Open(dir, config, transport)
	if err != nil {
		return "", errors.Join(err, transport.Close())
	}
	c[id] = node
	return transport.LocalAddr(), nil
}

// onLeader tries the nodes in turn until a leader has carried the call out. After
// raft.ErrLeadershipLost it may have been carried out already, so it must be one that
// can be repeated.
func (c cluster) onLeader(ctx context.Context, call func(*scatterraft.Node) error) (raft.ServerID, error) {
	for ctx.Err() == nil {
		for id, node := range c {
			if err := call(node); !errors.Is(err, raft.ErrNotLeader) && !errors.Is(err, raft.ErrLeadershipLost) {
				return id, err
			}
		}
		time.Sleep(20 * time.Millisecond)
	}
	return "", fmt.Errorf("no leader: %w", ctx.Err())
}

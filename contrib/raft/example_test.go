package scatterraft_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/hashicorp/raft"

	scatterraft "github.com/scatterkv/scatter/contrib/raft"
	"github.com/scatterkv/scatter/kv"
)

func ExampleNode_Apply() {
	node, stop := startClusterOfOne()
	defer stop()
	ctx, lock := context.Background(), []byte("locks/report")

	for _, owner := range [][]byte{[]byte("first"), []byte("second")} {
		var acquire scatterraft.Batch
		acquire.IfAbsent(lock)
		acquire.PutWithTTL(lock, owner, time.Minute)
		acquired, err := node.Apply(ctx, &acquire)
		fmt.Println(acquired, err)
	}
	// Output:
	// true <nil>
	// false <nil>
}

func ExampleNode_Watch() {
	node, stop := startClusterOfOne()
	defer stop()
	ctx := context.Background()
	view, err := node.StaleView()
	check(err)
	defer view.Close()
	check(node.Put(ctx, []byte("jobs/1"), []byte("queued")))

	for change, err := range node.Watch(ctx, view.Version(), kv.Prefix([]byte("jobs/"))) {
		check(err)
		fmt.Printf("%s is %s\n", change.Key, change.Value)
		break
	}
	// Output: jobs/1 is queued
}

func startClusterOfOne() (node *scatterraft.Node, stop func()) {
	dir, err := os.MkdirTemp("", "scatter-raft-")
	check(err)
	config := raft.DefaultConfig()
	config.LocalID, config.LogOutput = "a", io.Discard
	const timeout = 20 * time.Millisecond
	config.HeartbeatTimeout, config.ElectionTimeout, config.LeaderLeaseTimeout = timeout, timeout, timeout
	address, transport := raft.NewInmemTransport("")
	node, err = scatterraft.Open(dir, config, transport)
	check(err)
	check(node.Raft().BootstrapCluster(raft.Configuration{Servers: []raft.Server{{ID: "a", Address: address}}}).Error())
	<-node.Raft().LeaderCh()
	return node, func() {
		check(node.Close())
		check(os.RemoveAll(dir))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

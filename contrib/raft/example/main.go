// Command example is one replica of a key-value service over HTTP. Start three, each in
// a terminal of its own:
//
//	go run ./example -id a -dir data/a
//	go run ./example -id b -dir data/b
//	go run ./example -id c -dir data/c
//
// Then ask any of them. A follower redirects to the leader.
//
//	curl -L -X PUT -d teal localhost:8001/keys/colour
//	curl -L localhost:8002/keys/colour
//
// It has no authentication and no TLS, so by default it listens only on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/hashicorp/raft"

	scatterraft "github.com/scatterkv/scatter/contrib/raft"
)

const (
	requestTimeout  = 10 * time.Second
	connectionsKept = 3 // to each other node
)

func main() {
	id := flag.String("id", "", "which of the members this is")
	dir := flag.String("dir", "", "the folder of its data")
	list := flag.String("members", defaultMembers, "ID=RAFT_ADDRESS/HTTP_ADDRESS of each, the same on all")
	flag.Parse()
	if *id == "" || *dir == "" || flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "give -id and -dir, and only flags:")
		flag.PrintDefaults()
		os.Exit(2)
	}
	if err := run(raft.ServerID(*id), *dir, *list); err != nil {
		log.Fatal(err)
	}
}

func run(id raft.ServerID, dir, list string) error {
	all, err := parseMembers(list)
	if err != nil {
		return err
	}
	self, ok := all[id]
	if !ok {
		return fmt.Errorf("-members has no %q", id)
	}
	listener, err := net.Listen("tcp", self.httpAddress)
	if err != nil {
		return err
	}
	defer listener.Close()
	node, err := startNode(id, dir, all)
	if err != nil {
		return err
	}

	log.Printf("%s serves http://%s", id, listener.Addr())
	server := &http.Server{Handler: newHandler(node, all), ReadTimeout: requestTimeout}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	select {
	case <-interrupted.Done():
	case <-node.Done():
	case err = <-failed:
	}
	return errors.Join(err, server.Close(), node.Close())
}

func startNode(id raft.ServerID, dir string, all members) (*scatterraft.Node, error) {
	transport, err := raft.NewTCPTransport(all[id].raftAddress, nil, connectionsKept, requestTimeout, os.Stderr)
	if err != nil {
		return nil, err
	}
	config := raft.DefaultConfig()
	config.LocalID, config.LogLevel = id, "warn"
	// Quicker elections than the default, which allows for a real network.
	config.HeartbeatTimeout, config.ElectionTimeout = config.LeaderLeaseTimeout, config.LeaderLeaseTimeout
	node, err := scatterraft.OpenWith(dir, config, transport, scatterraft.Options{Ordered: true})
	if err != nil {
		return nil, errors.Join(err, transport.Close())
	}
	// Every member may bootstrap, given the same list. One that has data refuses.
	err = node.Raft().BootstrapCluster(all.configuration()).Error()
	if err != nil && !errors.Is(err, raft.ErrCantBootstrap) {
		return nil, errors.Join(err, node.Close())
	}
	return node, nil
}

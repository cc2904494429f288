package scatterraft

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// Node is one replica. It may be used from many goroutines at once.
//
// Get, Put, Delete and CompareAndSwap are linearizable. Each is one entry of the Raft
// log, and only the leader accepts them. Arguments may be reused as soon as a call
// returns. A key may have 65,534 bytes, and a key and its values 1 MiB together.
//
// A write that fails with raft.ErrNotLeader or kv.ErrTooLarge had no effect. After
// any other error, the end of its context included, it may have taken effect or may
// yet do so, once.
type Node struct {
	raft    *raft.Raft
	storage *storage

	heartbeats       sync.RWMutex // read-locked while the transport hands one to Raft
	stop             func()       // asks supervise to stop the node
	done             chan struct{}
	halted, closeErr error // set before done is closed
}

// Open starts the node whose data is in dir, or a new node if dir is missing or empty.
// A new node waits until it is given a cluster by Raft().BootstrapCluster, or is added
// to one by the leader's Raft().AddVoter.
//
// The configuration is copied. Its NoSnapshotRestoreOnStart is ignored: the snapshot
// is restored only if the state may be behind it. If Open succeeds, the node owns the
// transport and closes it when it stops. A raft.NetworkTransport is used without
// pipelining, in which Raft can deadlock.
func Open(dir string, config *raft.Config, transport raft.Transport) (*Node, error) {
	if transport == nil {
		return nil, errors.New("a node needs a transport")
	}
	storage, err := openStorage(dir, config)
	if err != nil {
		return nil, err
	}
	return startNode(storage, config, transport)
}

// startNode closes the storage if it fails.
func startNode(storage *storage, config *raft.Config, transport raft.Transport) (*Node, error) {
	n := &Node{storage: storage, done: make(chan struct{})}
	if err := n.start(*config, transport); err != nil {
		halted, closeErr := storage.close()
		return nil, errors.Join(err, halted, closeErr)
	}
	return n, nil
}

func (n *Node) start(config raft.Config, transport raft.Transport) error {
	s := n.storage
	snapshotIndex, err := s.verify()
	if err != nil {
		return err
	}
	if err := s.snapshots.removeOlder(snapshotIndex); err != nil {
		return err
	}
	log := guardedLog{s.log, s.machine}
	if err := log.probe(); err != nil {
		return err
	}
	config.NoSnapshotRestoreOnStart = s.machine.applied >= snapshotIndex
	s.machine.delivered = snapshotIndex
	if network, ok := transport.(*raft.NetworkTransport); ok {
		transport = guardedTransport{network, &n.heartbeats}
	}
	if n.raft, err = raft.NewRaft(&config, s.machine, log, log, s.snapshots, transport); err != nil {
		return err
	}
	stopping := make(chan struct{})
	n.stop = sync.OnceFunc(func() { close(stopping) })
	go n.supervise(stopping, transport)
	return nil
}

// supervise takes the node out of the cluster at Close, or when its machine halts.
func (n *Node) supervise(stopping <-chan struct{}, transport raft.Transport) {
	defer close(n.done)
	select {
	case <-stopping:
	case <-n.storage.machine.halted:
	}
	n.awaitRestore()
	err := n.raft.Shutdown().Error()
	if closer, ok := transport.(raft.WithClose); ok { // Raft leaves it open if it had shut itself down
		err = errors.Join(err, closer.Close())
	}
	n.heartbeats.Lock()
	defer n.heartbeats.Unlock()
	halted, closeErr := n.storage.close()
	n.halted, n.closeErr = halted, errors.Join(err, closeErr)
}

// awaitRestore lets a call of Raft().Restore end, since Raft panics if it is shut down
// in one. Raft takes such calls in turn, so a second one, which it refuses for its
// version, returns after the first.
func (n *Node) awaitRestore() {
	if n.storage.machine.endStaging() {
		_ = n.raft.Restore(&raft.SnapshotMeta{Version: raft.SnapshotVersionMax + 1}, nil, time.Minute)
	}
}

// Raft returns the engine, for membership, leadership, snapshots and statistics. Use
// Close instead of its Shutdown, and the methods of Node instead of its Apply. Its
// Restore takes a backup of a node's state folder, and changes nothing if it is given
// anything else, or a damaged one.
func (n *Node) Raft() *raft.Raft { return n.raft }

// Done returns a channel that is closed when the node has stopped: after Close, or by
// itself because it could not apply a committed write or store a new term, as on a
// full disk. It stops rather than differ from the other replicas. Close then returns
// the cause; once that is mended, Open goes on from the write that failed.
func (n *Node) Done() <-chan struct{} { return n.done }

// Close stops the node, which stays a member of its cluster, and releases its folder.
// If the node had stopped by itself, the error says why. Calls in progress finish or
// fail. Closing again returns the same.
func (n *Node) Close() error {
	n.stop()
	<-n.done
	return errors.Join(n.halted, n.closeErr)
}

// Get returns the key's value, or kv.ErrNotFound. It sees every write that returned,
// on any node, before it was called.
func (n *Node) Get(ctx context.Context, key []byte) ([]byte, error) {
	r := n.propose(ctx, command{operation: opGet, key: key})
	return r.value, r.err
}

// Put gives the key a value. When it returns nil, a majority has the write on disk.
func (n *Node) Put(ctx context.Context, key, value []byte) error {
	return n.propose(ctx, command{operation: opPut, key: key, value: value}).err
}

// Delete removes the key, as durably as Put. An absent key is no error.
func (n *Node) Delete(ctx context.Context, key []byte) error {
	return n.propose(ctx, command{operation: opDelete, key: key}).err
}

// CompareAndSwap is Put of new if the key is present with the value old, and reports
// whether it was. A nil old is the empty value.
func (n *Node) CompareAndSwap(ctx context.Context, key, old, new []byte) (swapped bool, err error) {
	r := n.propose(ctx, command{opSwap, key, old, new})
	return r.swapped, r.err
}

func (n *Node) propose(ctx context.Context, c command) result {
	if err := cmp.Or(c.checkSize(), ctx.Err(), n.stopped()); err != nil {
		return result{err: err}
	}
	// Raft's futures take no context, and a shutdown leaves some unanswered for ever.
	data, answer := c.encode(), make(chan result, 1)
	go func() {
		future := n.raft.Apply(data, 0)
		if err := future.Error(); err != nil {
			answer <- result{err: err}
		} else {
			answer <- future.Response().(result)
		}
	}()
	select {
	case r := <-answer:
		return r
	case <-ctx.Done():
		return result{err: ctx.Err()}
	case <-n.done:
		return result{err: n.stopped()}
	}
}

// stopped returns why the node has stopped, or nil while it runs.
func (n *Node) stopped() error {
	select {
	case <-n.done:
		return cmp.Or(n.halted, raft.ErrRaftShutdown)
	default:
		return nil
	}
}

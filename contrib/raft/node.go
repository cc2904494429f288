package scatterraft

import (
	"cmp"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/contrib/raft/internal/readindex"
)

// Node is one replica. It may be used from many goroutines at once.
//
// StaleView and Watch work on any node. All other reads and writes are linearizable, and
// a node that does not lead returns a *NotLeaderError for them. A write is one entry of
// the Raft log, and a read is none. Arguments may be reused as soon as a call returns. A
// key may have 65,534 bytes, and a key and its values 1 MiB together.
//
// A write that fails with raft.ErrNotLeader or kv.ErrTooLarge had no effect. After
// any other error, the end of its context included, it may have taken effect or may
// yet do so, once.
type Node struct {
	id      raft.ServerID
	raft    *raft.Raft
	storage *storage
	reads   *readindex.Barrier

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
	return OpenWith(dir, config, transport, Options{})
}

// OpenWith is Open with options.
func OpenWith(dir string, config *raft.Config, transport raft.Transport, options Options) (*Node, error) {
	if transport == nil {
		return nil, errors.New("a node needs a transport")
	}
	storage, err := openStorage(dir, config, options)
	if err != nil {
		return nil, err
	}
	return startNode(storage, config, transport)
}

// startNode closes the storage if it fails.
func startNode(storage *storage, config *raft.Config, transport raft.Transport) (*Node, error) {
	n := &Node{id: config.LocalID, storage: storage, done: make(chan struct{})}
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
	config.NoSnapshotRestoreOnStart = s.machine.state.progress.applied >= snapshotIndex
	s.machine.delivered.Raise(snapshotIndex)
	witness := new(readindex.Witness)
	wrapped := wrapTransport(transport, witness, &n.heartbeats)
	if n.raft, err = raft.NewRaft(&config, s.machine, log, log, s.snapshots, wrapped); err != nil {
		return err
	}
	n.reads = readindex.Start(n.id, n.raft, s.log, &s.machine.delivered, witness, n.done)
	go n.expireKeys()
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
	if closer, ok := transport.(raft.WithClose); ok {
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

// stopped returns why the node has stopped, or nil while it runs.
func (n *Node) stopped() error {
	select {
	case <-n.done:
		return cmp.Or(n.halted, raft.ErrRaftShutdown)
	default:
		return nil
	}
}

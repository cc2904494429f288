package scatterraft

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// In the model, a key's state is its value, and "" stands for none.
type call struct {
	operation       operation
	key, old, value string
}

type outcome struct {
	value            string
	swapped, unknown bool
}

var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byKey := map[string][]porcupine.Operation{}
		for _, op := range history {
			key := op.Input.(call).key
			byKey[key] = append(byKey[key], op)
		}
		for _, part := range byKey {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		in, out := input.(call), output.(outcome)
		switch {
		case in.operation == opGet:
			return out.value == state, state
		case in.operation == opDelete:
			return true, ""
		case in.operation == opPut:
			return true, in.value
		case state != "" && state == in.old:
			return out.swapped || out.unknown, in.value
		}
		return !out.swapped, state
	},
}

func (in call) on(n *Node) (out outcome, err error) {
	ctx, cancel := context.WithTimeout(background, patience)
	defer cancel()
	key := []byte(in.key)
	switch in.operation {
	case opGet:
		var value []byte
		if value, err = n.Get(ctx, key); errors.Is(err, kv.ErrNotFound) {
			err = nil
		}
		out.value = string(value)
	case opPut:
		err = n.Put(ctx, key, []byte(in.value))
	case opDelete:
		err = n.Delete(ctx, key)
	case opSwap:
		out.swapped, err = n.CompareAndSwap(ctx, key, []byte(in.old), []byte(in.value))
	}
	return out, err
}

// workload is clients that record their calls against a logical clock.
type workload struct {
	cluster         *cluster
	clock, answered atomic.Int64
	stopped         atomic.Bool
	clients         sync.WaitGroup

	mu      sync.Mutex // guards history
	history []porcupine.Operation
}

func (w *workload) client(id int, seed uint64) {
	defer w.clients.Done()
	random := rand.New(rand.NewPCG(seed, uint64(id)))
	lastSeen := map[string]string{}
	for serial := 0; !w.stopped.Load(); serial++ {
		_, n := w.cluster.leader()
		if random.IntN(8) == 0 { // a follower must not answer from what it has
			n = w.cluster.node([]raft.ServerID{"a", "b", "c"}[random.IntN(3)])
			if n.stopped() != nil {
				continue
			}
		} else if n == nil {
			time.Sleep(5 * time.Millisecond)
			continue
		}
		key := fmt.Sprint("key", random.IntN(4))
		in := call{
			operation: []operation{opGet, opGet, opGet, opPut, opPut, opSwap, opSwap, opDelete}[random.IntN(8)],
			key:       key, old: lastSeen[key], value: fmt.Sprint(id, "-", serial),
		}
		if out, ok := w.record(id, n, in); ok && (in.operation == opPut || out.swapped) {
			lastSeen[key] = in.value
		} else if ok && in.operation == opGet {
			lastSeen[key] = out.value
		} else if !ok {
			time.Sleep(20 * time.Millisecond) // few calls of unknown outcome keep the check quick
		}
	}
}

func (w *workload) record(client int, n *Node, in call) (outcome, bool) {
	began := w.clock.Add(1)
	out, err := in.on(n)
	ended := w.clock.Add(1)
	switch {
	case err == nil:
		w.answered.Add(1)
	case in.operation == opGet || errors.Is(err, raft.ErrNotLeader):
		return out, false
	default: // it may take effect at any later time, or after everything: never
		out.unknown, ended = true, math.MaxInt64
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, porcupine.Operation{ClientId: client, Input: in, Call: began, Output: out, Return: ended})
	return out, err == nil
}

func (w *workload) awaitProgress(t *testing.T) {
	t.Helper()
	goal := w.answered.Load() + 200
	eventually(t, "the clients have had more answers", func() bool { return w.answered.Load() >= goal })
}

func (w *workload) stop() {
	w.stopped.Store(true)
	w.clients.Wait()
}

func others(id raft.ServerID) []raft.ServerID {
	return slices.DeleteFunc([]raft.ServerID{"a", "b", "c"}, func(other raft.ServerID) bool { return other == id })
}

func TestClusterIsLinearizableThroughFailoverAndSnapshot(t *testing.T) {
	t.Parallel()
	seed := rand.Uint64()
	t.Log("seed", seed)
	c := newCluster(t)
	c.onLeader("the first write is done", func(n *Node) error { return n.Put(background, []byte("first"), []byte("write")) })
	w := &workload{cluster: c}
	defer w.stop()
	for id := range 4 {
		w.clients.Add(1)
		go w.client(id, seed)
	}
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
	require.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(registers, w.history, patience))

	// The same history with one wrong read must fail. The later the read, the
	// longer the search for an order that does not exist.
	early := slices.IndexFunc(w.history, func(op porcupine.Operation) bool { return op.Input.(call).operation == opGet })
	w.history[early].Output = outcome{value: "never written"}
	assert.Equal(t, porcupine.Illegal, porcupine.CheckOperationsTimeout(registers, w.history, patience))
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

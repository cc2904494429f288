package scatterraft

import (
	"flag"
	"io"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"
)

var (
	faultRounds = flag.Int("rounds", 1, "how often TestLinearizableUnderFaults causes each fault")
	faultSeed   = flag.Uint64("seed", 0, "the seed of its faults and calls; zero draws one")
)

// nemesis causes faults while a workload runs. Each ends with the clients being served.
type nemesis struct {
	*network
	workload *workload
	random   *rand.Rand
}

func TestLinearizableUnderFaults(t *testing.T) {
	for _, letters := range []string{"abc", "abcde"} {
		t.Run(letters, func(t *testing.T) {
			t.Parallel()
			seed := *faultSeed
			if seed == 0 {
				seed = rand.Uint64()
			}
			t.Log("seed", seed)
			net := newNetwork(t, letters, 300*time.Millisecond)
			n := nemesis{net, startWorkload(t, net.cluster, seed), rand.New(rand.NewPCG(seed, seed))}
			faults := []func(){n.deposeLeader, n.deposeLeader, n.loseMessages, n.restartMinority, n.interruptSnapshot}
			for range *faultRounds {
				for _, i := range n.random.Perm(len(faults)) {
					n.skewClocks()
					n.workload.awaitProgress(t)
					faults[i]()
					n.heal()
				}
			}
			n.workload.awaitProgress(t)
			n.workload.stop()
			n.workload.check(t)
			n.settle(n.ids...)
		})
	}
}

func (n nemesis) skewClocks() {
	for _, id := range n.ids {
		n.skews[id].Store(n.random.Int64N(int64(2*time.Hour)) - int64(time.Hour))
	}
}

// sides returns the largest minority, which begins with the leader, and the others.
func (n nemesis) sides() (minority, majority []raft.ServerID) {
	leader := n.onLeader("there is a leader", func(node *Node) error { return node.Raft().VerifyLeader().Error() })
	ids := slices.DeleteFunc(slices.Clone(n.ids), func(id raft.ServerID) bool { return id == leader })
	n.random.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	ids = slices.Insert(ids, 0, leader)
	return ids[:len(ids)/2], ids[len(ids)/2:]
}

// deposeLeader elects another leader well before the old one's lease is over, and has a
// client of each write and read while both believe that they lead.
func (n nemesis) deposeLeader() {
	minority, majority := n.sides()
	n.partition(minority...)
	longest := slices.MaxFunc(majority, func(a, b raft.ServerID) int {
		return int(n.node(a).Raft().LastIndex() - n.node(b).Raft().LastIndex())
	})
	n.callElection(longest)
	write := call{kind: callPut, value: "after the partition"}
	eventually(n.t, "the majority takes a write", func() bool {
		return slices.ContainsFunc(majority, func(id raft.ServerID) bool {
			_, answered := n.workload.record(0, n.node(id), write)
			return answered
		})
	})
	n.workload.record(0, n.node(minority[0]), call{kind: callGet})
	n.workload.awaitProgress(n.t)
}

func (n nemesis) loseMessages() {
	n.setFilter(func(message) bool {
		time.Sleep(rand.N(2 * time.Millisecond))
		return rand.N(20) > 0
	})
	n.workload.awaitProgress(n.t)
}

func (n nemesis) restartMinority() {
	minority, _ := n.sides()
	for _, id := range minority {
		require.NoError(n.t, n.node(id).Close())
	}
	for _, id := range minority {
		n.start(id)
	}
	n.workload.awaitProgress(n.t)
}

// interruptSnapshot leaves a follower behind every log. The first snapshot that it is
// sent breaks off, and an election is called while the second is on its way.
func (n nemesis) interruptSnapshot() {
	_, majority := n.sides()
	behind := majority[0]
	n.partition(behind)
	eventually(n.t, "no log reaches back to the follower", func() bool {
		n.workload.awaitProgress(n.t)
		needed := n.node(behind).Raft().LastIndex()
		return !slices.ContainsFunc(n.running(), func(other *Node) bool {
			_ = other.Raft().Snapshot().Error()
			return other.id != behind && other.storage.log.held.Load().bounds().first <= needed+1
		})
	})

	var interrupted atomic.Bool
	second := func() error {
		n.callElection(majority[1])
		interrupted.Store(true)
		return io.EOF
	}
	first := func() error {
		n.midSnapshot.Store(&second)
		return errDropped
	}
	n.midSnapshot.Store(&first)
	n.heal()
	eventually(n.t, "two snapshots were sent", interrupted.Load)
	n.workload.awaitProgress(n.t)
}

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
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"
)

const (
	workloadPairs = 2
	// A write to a deposed leader waits until that finds out, so some clients only read.
	workloadWriters, workloadReaders = 4, 2
	readPatience                     = 20 * time.Millisecond
)

// workload is clients that record their calls against a logical clock.
type workload struct {
	cluster       *cluster
	clock         atomic.Int64
	reads, writes atomic.Int64 // that were answered
	stopped       atomic.Bool
	clients       sync.WaitGroup

	mu      sync.Mutex // guards history
	history []porcupine.Operation
}

func startWorkload(t *testing.T, c *cluster, seed uint64) *workload {
	w := &workload{cluster: c}
	t.Cleanup(w.stop)
	for id := range workloadWriters + workloadReaders {
		kinds := callKinds
		if id >= workloadWriters {
			kinds = callRange + 1
		}
		w.clients.Add(1)
		go w.client(id, kinds, rand.New(rand.NewPCG(seed, uint64(id))))
	}
	return w
}

func (w *workload) client(id int, kinds callKind, random *rand.Rand) {
	defer w.clients.Done()
	var seen [workloadPairs]pair
	for serial := 0; !w.stopped.Load(); serial++ {
		time.Sleep(time.Millisecond)
		nodes := w.cluster.running()
		if random.IntN(8) > 0 { // otherwise followers too, which must not answer from what they have
			nodes = slices.DeleteFunc(nodes, func(n *Node) bool { return n.Raft().State() != raft.Leader })
		}
		if len(nodes) == 0 {
			continue
		}
		in := call{
			kind: callKind(random.IntN(int(kinds))), pair: random.IntN(workloadPairs), side: random.IntN(2),
			value: fmt.Sprint(id, "-", serial),
		}
		guess := &seen[in.pair]
		in.old = [2]string{guess[0].value, guess[1].value}
		out, answered := w.record(id, nodes[random.IntN(len(nodes))], in)
		if answered && in.kind == callRange {
			*guess = pair{{value: out.values[0]}, {value: out.values[1]}}
		} else if answered && out.held {
			*guess, _ = in.run(*guess)
		}
	}
}

func (w *workload) record(client int, n *Node, in call) (out outcome, answered bool) {
	ctx, answers := background, &w.writes
	if in.reads() {
		var cancel func()
		ctx, cancel = context.WithTimeout(background, readPatience)
		defer cancel()
		answers = &w.reads
	}
	began := w.clock.Add(1)
	out, err := in.on(ctx, n)
	ended := w.clock.Add(1)
	switch {
	case err == nil:
		answers.Add(1)
	case in.reads() || errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipTransferInProgress):
		return out, false
	default:
		out.unknown = true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, porcupine.Operation{ClientId: client, Input: in, Call: began, Output: out, Return: ended})
	return out, err == nil
}

func (w *workload) awaitProgress(t *testing.T) {
	t.Helper()
	const answers = 30
	reads, writes := w.reads.Load()+answers, w.writes.Load()+answers
	eventually(t, "the clients have had more answers", func() bool { return w.reads.Load() >= reads && w.writes.Load() >= writes })
}

func (w *workload) stop() {
	w.stopped.Store(true)
	w.clients.Wait()
}

// settledHistory moves the end of each write of unknown outcome to that of the first
// write that began after it and succeeded. Its leader had gone by then, so that write is
// of a later term, and the unknown one is before it in the log or lost for good.
func (w *workload) settledHistory() []porcupine.Operation {
	history := slices.Clone(w.history)
	for i, op := range w.history {
		if !op.Output.(outcome).unknown {
			continue
		}
		history[i].Return = math.MaxInt64
		for _, later := range w.history {
			if later.Call > op.Return && !later.Input.(call).reads() && !later.Output.(outcome).unknown {
				history[i].Return = min(history[i].Return, later.Return)
			}
		}
	}
	return history
}

func (w *workload) check(t *testing.T) {
	t.Helper()
	history, model := w.settledHistory(), pairsModel.ToModel()
	t.Log(len(history), "calls")
	require.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(model, history, patience))

	// The same history with one wrong read must fail. The later the read, the
	// longer the search for an order that does not exist.
	early := slices.IndexFunc(history, func(op porcupine.Operation) bool { return op.Input.(call).reads() })
	history[early].Output = outcome{values: [2]string{"never", "written"}}
	require.Equal(t, porcupine.Illegal, porcupine.CheckOperationsTimeout(model, history, patience))
}

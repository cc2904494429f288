package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
	scatterraft "github.com/scatterkv/scatter/contrib/raft"
	"github.com/scatterkv/scatter/kv"
)

const (
	manyClients        = 32
	keySize, valueSize = 16, 100
	batchKeys          = 100
	loadBatchKeys      = 1000
	readKeys           = 1000
)

var value = make([]byte, valueSize)

func key(i int64) []byte { return fmt.Appendf(nil, "%0*d", keySize, i) }

// A task is one way to use a cluster. Its rate is in keys a second.
type task struct {
	name stores.Name
	rate func(context.Context, *cluster, settings) (float64, error)
}

var tasks = []task{
	{"get", reading(func(ctx context.Context, n *scatterraft.Node, key []byte) error {
		_, err := n.Get(ctx, key)
		return err
	})},
	{"logged get", reading(loggedGet)},
	{"batch", func(ctx context.Context, c *cluster, s settings) (float64, error) {
		batches, err := repeat(1, s.phase, func(i int64) error { return c.putBatch(ctx, i*batchKeys, batchKeys) })
		return batches * batchKeys, err
	}},
	{"put", putting(1)},
	{"shared put", putting(manyClients)},
	{"snapshot", sendSnapshot},
}

// loggedGet proposes the entry that a Get was in earlier releases. A node no longer looks
// its key up, so this is a little faster than they were.
func loggedGet(_ context.Context, n *scatterraft.Node, key []byte) error {
	return n.Raft().Apply(fmt.Appendf(nil, "scat\x01%c%s\x00", len(key), key), 0).Error()
}

func reading(get func(context.Context, *scatterraft.Node, []byte) error) func(context.Context, *cluster, settings) (float64, error) {
	return func(ctx context.Context, c *cluster, s settings) (float64, error) {
		if err := c.putBatch(ctx, 0, readKeys); err != nil {
			return 0, err
		}
		return repeat(manyClients, s.phase, func(i int64) error { return get(ctx, c.leader, key(i%readKeys)) })
	}
}

func putting(clients int) func(context.Context, *cluster, settings) (float64, error) {
	return func(ctx context.Context, c *cluster, s settings) (float64, error) {
		return repeat(clients, s.phase, func(i int64) error { return c.leader.Put(ctx, key(i), value) })
	}
}

// sendSnapshot times a new node from its start until it can read the last key.
func sendSnapshot(ctx context.Context, c *cluster, s settings) (float64, error) {
	for first := int64(0); first < s.keys; first += loadBatchKeys {
		if err := c.putBatch(ctx, first, min(loadBatchKeys, s.keys-first)); err != nil {
			return 0, err
		}
	}
	if err := c.leader.Raft().Snapshot().Error(); err != nil {
		return 0, err
	}
	began := time.Now()
	if err := c.join("d"); err != nil {
		return 0, err
	}
	var failure error
	err := await(ctx, func() (arrived bool) {
		arrived, failure = has(c.nodes[len(c.nodes)-1], key(s.keys-1))
		return arrived || failure != nil
	})
	return float64(s.keys) / time.Since(began).Seconds(), errors.Join(err, failure)
}

func has(n *scatterraft.Node, key []byte) (bool, error) {
	view, err := n.StaleView()
	if err != nil {
		return false, err
	}
	defer view.Close()
	found, err := view.Has(key)
	if errors.Is(err, kv.ErrClosed) { // the snapshot has just replaced the view's state
		return false, nil
	}
	return found, err
}

func (c *cluster) putBatch(ctx context.Context, first, count int64) error {
	var batch scatterraft.Batch
	for i := range count {
		batch.Put(key(first+i), value)
	}
	_, err := c.leader.Apply(ctx, &batch)
	return err
}

// repeat returns steps a second. Steps are numbered from zero, and each client takes at least one.
func repeat(clients int, length time.Duration, step func(i int64) error) (float64, error) {
	var steps atomic.Int64
	var running sync.WaitGroup
	failures, began := make([]error, clients), time.Now()
	for client := range clients {
		running.Add(1)
		go func() {
			defer running.Done()
			for {
				failures[client] = step(steps.Add(1) - 1)
				if failures[client] != nil || time.Since(began) >= length {
					return
				}
			}
		}()
	}
	running.Wait()
	return float64(steps.Load()) / time.Since(began).Seconds(), cmp.Or(failures...)
}

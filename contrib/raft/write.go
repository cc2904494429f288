package scatterraft

import (
	"cmp"
	"context"
	"time"
)

// Put gives the key a value, which does not expire. When it returns nil, a majority has
// the write on disk.
func (n *Node) Put(ctx context.Context, key, value []byte) error {
	return n.propose(ctx, command{operation: opPut, key: key, value: value}).err
}

// PutWithTTL is Put for a key that expires after ttl, which must be positive.
//
// The time is the leader's. When it has passed, the leader logs an entry that deletes
// the key on every replica, and until then every read finds the key. A new leader whose
// clock is ahead of the old one's shortens the time by that much.
func (n *Node) PutWithTTL(ctx context.Context, key, value []byte, ttl time.Duration) error {
	var b Batch
	b.PutWithTTL(key, value, ttl)
	_, err := n.Apply(ctx, &b)
	return err
}

// Delete removes the key, as durably as Put. An absent key is no error.
func (n *Node) Delete(ctx context.Context, key []byte) error {
	return n.propose(ctx, command{operation: opDelete, key: key}).err
}

// CompareAndSwap is Put of new if the key is present with the value old, and reports
// whether it was. A nil old is the empty value.
func (n *Node) CompareAndSwap(ctx context.Context, key, old, new []byte) (swapped bool, err error) {
	r := n.propose(ctx, command{opSwap, key, old, new})
	return r.held, r.err
}

// Apply makes all of the batch's writes, in their order, if all of its conditions hold,
// and reports whether they did. It is as durable as Put, and leaves the batch as it was.
func (n *Node) Apply(ctx context.Context, b *Batch) (applied bool, err error) {
	if err := cmp.Or(b.err, checkKeySize(b.longestKey)); err != nil {
		return false, err
	}
	r := n.propose(ctx, batchCommand(n.storage.machine.clock.Now(), b.steps))
	return r.held, r.err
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
			answer <- result{err: n.namingLeader(err)}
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

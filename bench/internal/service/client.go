package service

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A verb is a kind of operation. Those with a condition are a Get and then a
// Put, in every store: with one client nothing can come between.
type verb int

const (
	put verb = iota
	get
	remove
	putIfAbsent
	putIfPresent
)

// An operation is a verb and its key.
type operation struct {
	verb  verb
	set   *keySet
	index uint64
}

// A script returns a client's n-th operation.
type script func(n uint64) operation

// A client follows a script, a tick at a time, on one goroutine.
type client struct {
	script script
	done   uint64       // operations
	stored atomic.Int64 // bytes of the keys and values put

	// A tick's keys and values are made ahead, as in a workload.Block.
	planned      []operation
	keys, values [][]byte
	buffer       []byte
}

func newClient(s script, perTick int) *client {
	return &client{script: s, planned: make([]operation, perTick), keys: make([][]byte, perTick), values: make([][]byte, perTick)}
}

// A handle is an open store.
type handle struct {
	store  stores.Deleter
	expiry stores.Expirer // nil unless the workload needs it
	reader stores.Reader
}

func (c *client) plan(i int, o operation, version byte) {
	c.planned[i], c.keys[i] = o, o.set.appendKey(c.keys[i][:0], o.index)
	if o.verb != get && o.verb != remove {
		c.values[i] = o.set.appendValue(c.values[i][:0], o.index, version)
	}
}

// tick carries out the next few operations. It is given a recent time.
func (c *client) tick(h *handle, began time.Time) error {
	version := byte(c.done / uint64(len(c.planned)))
	for i := range c.planned {
		c.plan(i, c.script(c.done+uint64(i)), version)
	}
	var stored int64
	for i, o := range c.planned {
		write, err := c.prepare(h, o, c.keys[i], began)
		if write && err == nil {
			if o.set.ttl > 0 {
				err = h.expiry.PutWithTTL(c.keys[i], c.values[i], o.set.ttl)
			} else {
				err = h.store.Put(c.keys[i], c.values[i])
			}
			o.set.notePut(o.index, version, began)
			stored += o.set.recordSize()
		}
		if err != nil {
			return err
		}
	}
	c.done += uint64(len(c.planned))
	c.stored.Add(stored)
	return nil
}

// prepare does all of an operation but its Put, and reports whether one is due.
func (c *client) prepare(h *handle, o operation, key []byte, began time.Time) (write bool, err error) {
	switch o.verb {
	case put:
		return true, nil
	case remove:
		o.set.noteDelete(o.index)
		return false, h.store.Delete(key)
	}
	value, found, err := h.reader.Get(c.buffer[:0], key)
	if err != nil {
		return false, err
	}
	if found {
		c.buffer = value
	}
	return o.verb == putIfAbsent && !found || o.verb == putIfPresent && found, o.set.check(o.index, value, found, began)
}

// load puts count keys of the set, in batches.
func (h *handle) load(set *keySet, count uint64, index func(n uint64) uint64) error {
	const batchKeys, batchBytes = 1000, 1 << 20
	c := newClient(nil, int(max(1, min(batchKeys, batchBytes/set.recordSize()))))
	for c.done < count {
		size := int(min(uint64(len(c.planned)), count-c.done))
		for i := range size {
			c.plan(i, operation{put, set, index(c.done + uint64(i))}, 0)
		}
		began := time.Now()
		var err error
		if set.ttl > 0 {
			err = h.expiry.PutBatchWithTTL(c.keys[:size], c.values[:size], set.ttl)
		} else {
			err = h.store.PutBatch(c.keys[:size], c.values[:size])
		}
		if err != nil {
			return err
		}
		for _, o := range c.planned[:size] {
			set.notePut(o.index, 0, began)
		}
		c.done += uint64(size)
	}
	return nil
}

// recall takes over a store that an earlier trial has filled and overwritten.
// Every key that the sets would remember must be there.
func (h *handle) recall(sets []*keySet) error {
	for _, set := range sets {
		stride := uint64(1) << set.strideBits
		for index := stride - 1; index < set.size(); index += stride {
			value, found, err := h.reader.Get(nil, set.appendKey(nil, index))
			if err != nil {
				return err
			}
			var version byte
			if len(value) > 0 {
				version = workload.Version(value)
			}
			set.notePut(index, version, time.Now())
			if err := set.check(index, value, found, time.Now()); err != nil {
				return err
			}
		}
	}
	return nil
}

// verify reads every key that the sets remember.
func (h *handle) verify(sets []*keySet) error {
	c := newClient(nil, 1)
	for _, set := range sets {
		for _, last := range set.sample {
			if !last.put && !last.deleted {
				continue
			}
			c.plan(0, operation{get, set, last.index}, 0)
			if _, err := c.prepare(h, c.planned[0], c.keys[0], time.Now()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (h *handle) close() error { return errors.Join(h.reader.Close(), h.store.Close()) }

package scatterraft

import (
	"fmt"
	"time"
)

// Batch collects conditions and writes for Node.Apply. The zero Batch is empty and
// ready. It copies keys and values, and is for one goroutine at a time.
//
// Conditions see the keys as they are before the batch's writes, wherever they were
// added. A batch may have 1 MiB: its keys and values, and a few bytes for each call.
type Batch struct {
	steps      []byte
	longestKey int
	err        error
}

// IfEqual requires that the key is present with this value. Nil is the empty value.
func (b *Batch) IfEqual(key, value []byte) { b.add(step{kind: stepIfEqual, key: key, value: value}) }

// IfAbsent requires that the key is absent or has expired.
func (b *Batch) IfAbsent(key []byte) { b.add(step{kind: stepIfAbsent, key: key}) }

// IfPresent requires that the key is present.
func (b *Batch) IfPresent(key []byte) { b.add(step{kind: stepIfPresent, key: key}) }

// Put adds a Node.Put.
func (b *Batch) Put(key, value []byte) { b.add(step{kind: stepPut, key: key, value: value}) }

// PutWithTTL adds a Node.PutWithTTL. The time runs from Apply. If ttl is not positive,
// Apply returns an error until Reset.
func (b *Batch) PutWithTTL(key, value []byte, ttl time.Duration) {
	if ttl <= 0 {
		b.err = fmt.Errorf("a TTL must be positive, not %v", ttl)
		return
	}
	b.add(step{stepPut, key, value, ttl})
}

// Delete adds a Node.Delete.
func (b *Batch) Delete(key []byte) { b.add(step{kind: stepDelete, key: key}) }

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() { *b = Batch{steps: b.steps[:0]} }

func (b *Batch) add(s step) {
	b.steps = appendStep(b.steps, s)
	b.longestKey = max(b.longestKey, len(s.key))
}

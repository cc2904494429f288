package kv

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// Batch collects writes for DB.Apply. The zero Batch is empty and ready. It copies
// keys and values, and is for one goroutine at a time.
//
// A write that is past a limit, or has a bad TTL, spoils the batch: until Reset,
// Apply returns that error and changes nothing.
type Batch struct {
	writes   commit.Batch
	size     int64
	err      error
	skipSync bool
}

// Put adds a DB.Put.
func (b *Batch) Put(key, value []byte) { b.spoil(b.add(wal.Put, key, value, 0)) }

// PutWithTTL adds a DB.PutWithTTL. The time runs from Apply.
func (b *Batch) PutWithTTL(key, value []byte, ttl time.Duration) { b.spoil(b.addTTL(key, value, ttl)) }

// PutUntil adds a DB.PutUntil.
func (b *Batch) PutUntil(key, value []byte, expires time.Time) {
	b.spoil(b.add(wal.Put, key, value, expiryAt(expires)))
}

// Delete adds a DB.Delete.
func (b *Batch) Delete(key []byte) { b.spoil(b.add(wal.Delete, key, nil, 0)) }

// SkipSync makes Apply return without a sync, as under SyncNever, until Reset. The commit
// survives the death of the process. It survives a power cut once a later write has been synced,
// or after Sync or Close. Under SyncAlways, read-only handles see it only from then on.
func (b *Batch) SkipSync() { b.skipSync = true }

// Write is one write of a Batch.
type Write struct {
	// Entry has an expiry if the write is a PutUntil.
	Entry
	// TTL is that of a PutWithTTL.
	TTL time.Duration
	// Deleted is set for a Delete, and for a DeleteRange, which has a Span in place of a key.
	Deleted bool
	Span    *Span
}

// Writes visits the writes in the order in which they were added. Their bytes are the batch's
// own: they must not be changed, and are valid until Reset.
func (b *Batch) Writes() iter.Seq[Write] {
	return func(yield func(Write) bool) {
		for w := range b.writes.Writes {
			out := Write{
				Entry:   Entry{slices.Clip(w.Key), slices.Clip(w.Value), expiryTime(max(0, w.Expiry))},
				TTL:     time.Duration(max(0, -w.Expiry)),
				Deleted: w.Kind == wal.Delete,
			}
			if w.Span != nil {
				span := Span(*w.Span)
				out.Span = &span
			}
			if !yield(out) {
				return
			}
		}
	}
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	b.writes.Reset()
	b.size, b.err, b.skipSync = 0, nil, false
}

// Len returns the number of writes.
func (b *Batch) Len() int { return b.writes.Len() }

// Size returns what counts towards MaxBatchSize: the bytes of the keys and values,
// and 32 for each write.
func (b *Batch) Size() int64 { return b.size }

// Err returns the error that has spoiled the batch, or nil.
func (b *Batch) Err() error { return b.err }

func (b *Batch) spoil(err error) { b.err = cmp.Or(b.err, err) }

func (b *Batch) addTTL(key, value []byte, ttl time.Duration) error {
	if err := checkTTL(ttl); err != nil {
		return err
	}
	return b.add(wal.Put, key, value, -int64(ttl))
}

func (b *Batch) add(kind wal.Kind, key, value []byte, expiry int64) error {
	if err := checkSizes(key, value); err != nil {
		return err
	}
	err := b.grow(commit.WriteSize(key, value))
	if err == nil {
		b.writes.Add(kind, key, value, expiry)
	}
	return err
}

func (b *Batch) deleteRange(span keyspan.Span) error {
	err := b.grow(commit.WriteSize(span.From, span.To))
	if err == nil {
		b.writes.DeleteRange(span)
	}
	return err
}

func (b *Batch) grow(by int64) error {
	if b.size+by > MaxBatchSize {
		return fault.TooLarge("batch", b.size+by, MaxBatchSize)
	}
	b.size += by
	return nil
}

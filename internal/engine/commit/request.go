package commit

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Request is one caller's write, made only if every condition holds.
type Request struct {
	Record     wal.Record // unless there is a batch
	Batch      *Batch
	Conditions []Condition
	Spans      []SpanCondition
	// ReadAt is the end of the view from which all conditions were read, or zero.
	ReadAt     wal.Position
	Compressed *CompressedValues // nil if no value is compressed
	SkipSync   bool              // even if the writer is durable

	// Repeatable says that this is a batch whose caller answers a conflict only by making another.
	// So it may lose to a write that is not durable yet.
	Repeatable bool
	// Turn is the caller's, if it has one. It is ended early if the next in line can read the
	// request's writes from the stage.
	Turn Turn

	// FloodedReads is set by the commit: the request's share of Catalog.FloodedReads.
	FloodedReads int64

	stagedAt int64 // when its TTLs began to run, if it has been staged
	err      error // the outcome
}

func (r *Request) len() int {
	if r.Batch != nil {
		return r.Batch.Len()
	}
	return 1
}

func (r *Request) isPlainPut() bool {
	return r.Batch == nil && r.Record.Kind == wal.Put && len(r.Conditions) == 0 && len(r.Spans) == 0
}

// Size returns an upper bound on the size of the records.
func (r *Request) Size() int64 {
	if r.Batch != nil {
		return r.Batch.Size()
	}
	return WriteSize(r.Record.Key, r.Record.Value)
}

// OnlyDeletes reports whether the request can add no data to the store.
func (r *Request) OnlyDeletes() bool {
	if r.Batch == nil {
		return r.Record.Kind == wal.Delete
	}
	return !slices.ContainsFunc(r.Batch.writes, func(w batchWrite) bool { return w.kind != wal.Delete })
}

// ReadSet is what a retrying transaction has read. Writes to those keys wait.
type ReadSet interface {
	HasKey(key []byte) bool
	Meets(*keyspan.Union) bool
	HasSpanMeeting(keyspan.Span) bool
}

// Touches reports whether the request may write one of the keys.
func (r *Request) Touches(read ReadSet) bool {
	if r.Batch == nil {
		return read.HasKey(bytes.Clone(r.Record.Key)) // a copy, so that the caller's does not escape
	}
	rest := r.Batch.bytes
	for _, w := range r.Batch.writes {
		if key, _ := rest.cut(w); read.HasKey(key) {
			return true
		}
	}
	if !r.DeletesRange() {
		return false
	}
	spans, _ := r.Batch.deletedSpans(nil)
	return read.Meets(&spans)
}

// Contends reports whether a transaction had better wait for its turn and run again, than go
// beside the one that has read the keys. Those who take the head of a queue share a span, though
// they write different keys.
func (r *Request) Contends(read ReadSet) bool {
	if !r.Repeatable || r.Turn != nil || len(r.Conditions)+len(r.Spans) == 0 {
		return false
	}
	return r.Touches(read) || slices.ContainsFunc(r.Spans, func(c SpanCondition) bool { return read.HasSpanMeeting(c.Span) })
}

func (r *Request) appendRecords(dst []wal.Record, clock *read.Clock) []wal.Record {
	first := len(dst)
	if r.stagedAt != 0 {
		dst = r.Batch.AppendRecords(dst, r.stagedAt)
	} else if r.Batch != nil {
		dst = r.Batch.AppendRecords(dst, clock.Wall())
	} else {
		dst = append(dst, r.Record)
	}
	if r.Compressed != nil {
		r.Compressed.substitute(dst[first:])
	}
	return dst
}

// Batch is a list of writes, with its own copy of their bytes.
type Batch struct {
	writes       []batchWrite
	bytes        batchBytes
	rangeDeletes []rangeDelete
}

type batchWrite struct {
	expiry    int64
	valueSize int32
	keySize   uint16
	kind      wal.Kind
}

const writeOverhead = 32

// WriteSize returns an upper bound on the size of a record.
func WriteSize(key, value []byte) int64 { return int64(len(key)) + int64(len(value)) + writeOverhead }

// Add appends a write that is within the log's limits. The expiry is Unix nanoseconds if
// positive, and minus a TTL if negative.
func (b *Batch) Add(kind wal.Kind, key, value []byte, expiry int64) {
	b.writes = append(b.writes, batchWrite{expiry, int32(len(value)), uint16(len(key)), kind})
	b.bytes.add(key, value)
}

// LastValue returns the batch's copy of the value that was added last.
func (b *Batch) LastValue() []byte {
	return b.bytes.lastValue(b.writes[len(b.writes)-1])
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() { *b = Batch{writes: b.writes[:0], bytes: b.bytes.emptied()} }

// Size returns an upper bound on the size of the records.
func (b *Batch) Size() int64 { return b.bytes.size() + writeOverhead*int64(b.Len()) }

// Len returns the number of writes and range deletes.
func (b *Batch) Len() int { return len(b.writes) + len(b.rangeDeletes) }

// AppendRecords appends the writes as records, which point into the batch.
func (b *Batch) AppendRecords(dst []wal.Record, now int64) []wal.Record {
	first, bytes := len(dst), b.bytes
	dst = slices.Grow(dst, len(b.writes))[:first+len(b.writes)]
	for i, w := range b.writes {
		r := &dst[first+i]
		r.Kind, r.Expires = w.kind, w.expiry
		r.Key, r.Value = bytes.cut(w)
		if w.expiry < 0 {
			r.Expires = ExpiryAfter(now, time.Duration(-w.expiry))
		}
	}
	return dst
}

// Write is one write of a batch, as it was added.
type Write struct {
	Kind       wal.Kind
	Key, Value []byte
	Expiry     int64
	Span       *keyspan.Span // of a range delete
}

// Writes visits the writes and range deletes in their order. They point into the batch.
func (b *Batch) Writes(yield func(Write) bool) {
	writes, bytes, deletes := b.writes, b.bytes, b.rangeDeletes
	for i := 0; i < len(writes) || len(deletes) > 0; {
		next := Write{Kind: wal.Delete}
		if len(deletes) > 0 && deletes[0].before == i {
			next.Span, deletes = &deletes[0].span, deletes[1:]
		} else {
			next.Kind, next.Expiry = writes[i].kind, writes[i].expiry
			next.Key, next.Value = bytes.cut(writes[i])
			i++
		}
		if !yield(next) {
			return
		}
	}
}

// ExpiryAfter adds without overflowing: the year 2262 stands for all later ones.
func ExpiryAfter(now int64, ttl time.Duration) int64 {
	now = max(now, 0)
	return now + min(int64(ttl), math.MaxInt64-now)
}

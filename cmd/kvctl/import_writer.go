package main

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/kv"
)

const (
	// importBatchSize bounds the memory of an import, and the wait after Ctrl-C.
	importBatchSize = 1 << 20
	// longValue is the size from which a value gets a commit of its own.
	longValue = 4 << 20
)

// importWriter stores records in atomic commits, so what goes in is always the input up to
// some record.
type importWriter struct {
	ctx     context.Context
	db      *kv.DB
	batch   kv.Batch
	seen    int64         // records that were put or skipped
	applied *atomic.Int64 // of them, those that are committed
}

func (w *importWriter) skip() { w.seen++ }

func (w *importWriter) put(rec records.Record) error {
	if len(rec.Value) >= longValue {
		return w.putLong(rec)
	}
	w.seen++
	w.batch.PutUntil(rec.Key, rec.Value, rec.Expires)
	if w.batch.Size() < importBatchSize {
		return nil
	}
	return w.flush()
}

// putLong copies the value only if it expires, since a time of expiry needs a batch.
func (w *importWriter) putLong(rec records.Record) error {
	if err := w.flush(); err != nil {
		return err
	}
	w.seen++
	if rec.Expires.IsZero() {
		return w.committed(w.db.Put(rec.Key, rec.Value))
	}
	debug.FreeOSMemory() // the collector would leave the copy of the last long value for later
	var alone kv.Batch
	alone.PutUntil(rec.Key, rec.Value, rec.Expires)
	return w.committed(w.db.Apply(&alone))
}

// flush commits the records that wait in the batch.
func (w *importWriter) flush() error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	defer w.batch.Reset()
	return w.committed(w.db.Apply(&w.batch))
}

// committed takes the outcome of a commit of all the records seen.
func (w *importWriter) committed(err error) error {
	if err != nil {
		return fmt.Errorf("%w\nRecords %d to %d went in all together or not at all", err, w.applied.Load()+1, w.seen)
	}
	w.applied.Store(w.seen)
	return nil
}

package scatterds

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"sync"

	"github.com/ipfs/go-datastore/query"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/kv"
)

// readAhead is how many entries a query holds ready, so that its walk and its reader
// need not take turns at each. Not tuned.
const readAhead = 16

// Query returns the matching entries as of the moment of the call. It blocks no write.
//
// On a store with kv.Options.Ordered it reads only the keys that the prefix, FilterKeyPrefix
// and FilterKeyCompare admit, and an order by key, either way, costs nothing. Without that
// option it walks the keys of the whole store. For any other order all matches are held in
// memory and sorted before Query returns. With KeysOnly, filters and orders see no values,
// and Size is -1 unless ReturnsSizes is set.
//
// Close the results: until they end they hold a kv.Snapshot. If ctx ends first, its
// error is among them.
func (d *Datastore) Query(ctx context.Context, q query.Query) (query.Results, error) {
	snapshot, err := d.db.Snapshot()
	if err != nil {
		return nil, err
	}
	span, rest := spanOf(q), q
	var entries query.Iterator
	switch cursor, err := snapshot.Cursor(span); {
	case errors.Is(err, kv.ErrUnordered):
		entries = walker{snapshot, q, span}.walkApart(ctx)
	case err != nil:
		return nil, errors.Join(err, snapshot.Close())
	default:
		sorted, reverse := byKey(q.Orders)
		if sorted {
			rest.Orders = nil
		}
		entries = newStepper(ctx, q, snapshot, cursor, reverse)
	}
	rest.Prefix = ""
	return query.NaiveQueryApply(rest, query.ResultsFromIterator(q, entries)), nil
}

// walker finds the entries of a span in a store without order, which has no cursor.
type walker struct {
	snapshot *kv.Snapshot
	query    query.Query
	span     kv.Span
}

// walkApart walks on a goroutine of its own, from the first call of Next, and then
// closes the snapshot. iter.Pull would not do: go-datastore reads results on other
// goroutines, which ends the process if one of them is locked to its thread.
func (w walker) walkApart(ctx context.Context) query.Iterator {
	ctx, cancel := context.WithCancel(ctx)
	results := make(chan query.Result, readAhead)
	start := sync.OnceFunc(func() {
		go func() {
			defer close(results)
			defer cancel()
			err := w.walk(ctx, results)
			// Before the error is sent: callers often leave at one without closing.
			if err = cmp.Or(err, w.snapshot.Close()); err != nil {
				results <- query.Result{Error: err}
			}
		}()
	})
	return query.Iterator{
		Next: func() (query.Result, bool) {
			start()
			result, ok := <-results
			return result, ok
		},
		Close: func() error {
			cancel()
			start()
			for range results {
			}
			return nil
		},
	}
}

// source returns entries that include the span's, and whether they have their values.
func (w walker) source(needValues bool) (_ iter.Seq2[kv.Entry, error], haveValues bool) {
	everything := len(w.span.From) == 0 && w.span.To == nil
	if w.query.ReturnExpirations || needValues && everything {
		return w.snapshot.All(), true
	}
	// Looking the matches up spares reading the values of the rest.
	return keysAsEntries(w.snapshot.Keys()), false
}

// walk sends the entries until ctx ends.
func (w walker) walk(ctx context.Context, results chan<- query.Result) error {
	q := w.query
	needValues := !q.KeysOnly || q.ReturnsSizes
	entries, haveValues := w.source(needValues)
	for e, err := range entries {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if !keyspan.Span(w.span).Contains(e.Key) {
			continue
		}
		if needValues && !haveValues {
			if e.Value, err = w.snapshot.Get(e.Key); err != nil {
				return err
			}
		} else if !q.KeysOnly {
			e.Value = append([]byte{}, e.Value...) // the scan only lends it
		}
		select {
		case results <- query.Result{Entry: entryFor(q, e)}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func keysAsEntries(keys iter.Seq2[[]byte, error]) iter.Seq2[kv.Entry, error] {
	return func(yield func(kv.Entry, error) bool) {
		keys(func(key []byte, err error) bool { return yield(kv.Entry{Key: key}, err) })
	}
}

// entryFor keeps the fields that the query asks for.
func entryFor(q query.Query, e kv.Entry) query.Entry {
	entry := query.Entry{Key: string(e.Key), Size: -1}
	if !q.KeysOnly {
		entry.Value = e.Value
	}
	if !q.KeysOnly || q.ReturnsSizes {
		entry.Size = len(e.Value)
	}
	if q.ReturnExpirations {
		entry.Expiration = e.Expires
	}
	return entry
}

package scatterds

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"strings"
	"sync"

	ds "github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/scatterkv/scatter/kv"
)

// readAhead is how many entries a query holds ready, so that its walk and its reader
// need not take turns at each. Not tuned.
const readAhead = 16

// Query returns the matching entries as of the moment of the call. It blocks no write.
//
// Whatever the prefix, it walks the keys of the whole store, and stops early only
// when a query without Orders reaches its Limit. With Orders, all matches are held in
// memory and sorted before Query returns. Values outside the prefix are read only for
// ReturnExpirations. With KeysOnly, filters and orders see no values, and Size is -1
// unless ReturnsSizes is set.
//
// Close the results: until they end they hold a kv.Snapshot. If ctx ends first, its
// error is among them.
func (d *Datastore) Query(ctx context.Context, q query.Query) (query.Results, error) {
	snapshot, err := d.db.Snapshot()
	if err != nil {
		return nil, err
	}
	results := query.ResultsFromIterator(q, walkApart(ctx, snapshot, q))
	rest := q
	rest.Prefix = ""
	return query.NaiveQueryApply(rest, results), nil
}

// walkApart walks on a goroutine of its own, from the first call of Next, and then
// closes the snapshot. iter.Pull would not do: go-datastore reads results on other
// goroutines, which ends the process if one of them is locked to its thread.
func walkApart(ctx context.Context, snapshot *kv.Snapshot, q query.Query) query.Iterator {
	ctx, cancel := context.WithCancel(ctx)
	results := make(chan query.Result, readAhead)
	start := sync.OnceFunc(func() {
		go func() {
			defer close(results)
			defer cancel()
			err := walk(ctx, snapshot, q, results)
			// Before the error is sent: callers often leave at one without closing.
			if err = cmp.Or(err, snapshot.Close()); err != nil {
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

// walk sends the entries under the query's prefix, until ctx ends.
func walk(ctx context.Context, snapshot *kv.Snapshot, q query.Query, results chan<- query.Result) error {
	// A prefix selects strict descendants: /a has /a/b, but neither /a nor /ab.
	prefix := []byte(strings.TrimSuffix(ds.NewKey(q.Prefix).String(), "/") + "/")
	everything := len(prefix) == 1
	needValues := !q.KeysOnly || q.ReturnsSizes

	// Under a prefix, looking the matches up spares reading the values of the rest.
	entries, haveValues := keysAsEntries(snapshot), false
	if q.ReturnExpirations || needValues && everything {
		entries, haveValues = snapshot.All(), true
	}
	for e, err := range entries {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if !everything && !bytes.HasPrefix(e.Key, prefix) {
			continue
		}
		if needValues && !haveValues {
			if e.Value, err = snapshot.Get(e.Key); err != nil {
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

func keysAsEntries(snapshot *kv.Snapshot) iter.Seq2[kv.Entry, error] {
	return func(yield func(kv.Entry, error) bool) {
		snapshot.Keys()(func(key []byte, err error) bool { return yield(kv.Entry{Key: key}, err) })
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

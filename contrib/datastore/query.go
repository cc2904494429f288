package scatterds

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"strings"

	ds "github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/scatterkv/scatter/kv"
)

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
	next, stop := iter.Pull(func(yield func(query.Result) bool) {
		if err := walk(ctx, snapshot, q, yield); err != nil {
			_ = snapshot.Close() // callers often leave at an error without closing
			yield(query.Result{Error: err})
		}
	})
	results := query.ResultsFromIterator(q, query.Iterator{
		Next:  next,
		Close: func() error { stop(); return snapshot.Close() },
	})
	rest := q
	rest.Prefix = ""
	return query.NaiveQueryApply(rest, results), nil
}

// walk yields the entries under the query's prefix, until yield returns false.
func walk(ctx context.Context, snapshot *kv.Snapshot, q query.Query, yield func(query.Result) bool) error {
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
		if !yield(query.Result{Entry: entryFor(q, e)}) {
			break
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

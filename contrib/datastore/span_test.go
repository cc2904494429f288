package scatterds

import (
	"fmt"
	"testing"

	ds "github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	dstest "github.com/ipfs/go-datastore/test"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func openOrdered(t *testing.T) *Datastore {
	d, err := Open(t.TempDir(), &kv.Options{Sync: kv.SyncNever, Ordered: true})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, d.Close()) })
	return d
}

func TestConformanceWithOrder(t *testing.T) {
	d := openOrdered(t)
	dstest.SubtestAll(t, d)
	require.NoError(t, d.Check(t.Context()))
}

// countingFilter admits every entry that reaches it.
type countingFilter struct{ met *int }

func (f countingFilter) Filter(query.Entry) bool {
	*f.met++
	return true
}

func TestAnOrderedQueryMeetsOnlyItsAnswer(t *testing.T) {
	d := openOrdered(t)
	for i := range 3000 {
		require.NoError(t, d.Put(t.Context(), ds.NewKey(fmt.Sprintf("/%d/%03d", i/1000, i%1000)), nil))
	}
	compare := func(op query.Op, key string) query.Filter { return query.FilterKeyCompare{Op: op, Key: key} }
	for want, q := range map[string]query.Query{
		"[/1/000 /1/001]": {Prefix: "/1", Orders: []query.Order{query.OrderByKey{}}, Limit: 2},
		"[/1/999 /1/998]": {Prefix: "/1", Orders: []query.Order{&query.OrderByKeyDescending{}, query.OrderByValue{}}, Limit: 2},
		"[/0/501 /0/502]": {Filters: []query.Filter{compare(query.GreaterThan, "/0/500"), compare(query.LessThanOrEqual, "/0/502")}},
		"[/2/000]":        {Filters: []query.Filter{compare(query.GreaterThanOrEqual, "/2/000"), compare(query.LessThan, "/2/001")}},
		"[/2/007]":        {Filters: []query.Filter{compare(query.Equal, "/2/007")}, KeysOnly: true},
		"[/1/123]":        {Filters: []query.Filter{&query.FilterKeyPrefix{Prefix: "/1/123"}}, KeysOnly: true, ReturnExpirations: true},
		"[]":              {Filters: []query.Filter{compare(query.LessThan, "")}},
	} {
		met := 0
		q.Filters = append([]query.Filter{countingFilter{&met}}, q.Filters...)
		entries, err := all(t, d, q)
		require.NoError(t, err)
		var keys []string
		for _, e := range entries {
			keys = append(keys, e.Key)
		}
		require.Equal(t, want, fmt.Sprint(keys))
		require.Len(t, keys, met, want)
	}
}

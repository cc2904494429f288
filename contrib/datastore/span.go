package scatterds

import (
	"reflect"
	"strings"

	ds "github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/kv"
)

// spanOf returns the keys that the query's prefix and its filters on keys may admit.
func spanOf(q query.Query) kv.Span {
	var span kv.Span
	// A prefix selects strict descendants: /a has /a/b, but neither /a nor /ab.
	if prefix := strings.TrimSuffix(ds.NewKey(q.Prefix).String(), "/"); prefix != "" {
		span = kv.Prefix([]byte(prefix + "/"))
	}
	for _, filter := range q.Filters {
		switch f := byValue(filter).(type) {
		case query.FilterKeyPrefix:
			narrow(&span, kv.Prefix([]byte(f.Prefix)))
		case query.FilterKeyCompare:
			key, next := append([]byte{}, f.Key...), []byte(f.Key+"\x00")
			narrow(&span, map[query.Op]kv.Span{
				query.Equal:       {From: key, To: next},
				query.GreaterThan: {From: next}, query.GreaterThanOrEqual: {From: key},
				query.LessThan: {To: key}, query.LessThanOrEqual: {To: next},
			}[f.Op])
		}
	}
	return span
}

func narrow(span *kv.Span, by kv.Span) {
	*span = kv.Span(keyspan.Span(*span).Within(keyspan.Span(by)))
}

// byKey reports whether the orders come to that of the keys, and in which direction. Keys
// differ, so no order after one by key matters.
func byKey(orders []query.Order) (sorted, reverse bool) {
	if len(orders) > 0 {
		switch byValue(orders[0]).(type) {
		case query.OrderByKey:
			return true, false
		case query.OrderByKeyDescending:
			return true, true
		}
	}
	return false, false
}

// byValue follows a pointer: go-datastore's filters and orders work as either.
func byValue(x any) any {
	if v := reflect.ValueOf(x); v.Kind() == reflect.Pointer && !v.IsNil() {
		return v.Elem().Interface()
	}
	return x
}

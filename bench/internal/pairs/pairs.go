// Package pairs measures the rates that mean most beside another.
package pairs

import (
	"errors"
	"fmt"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

// A Pair is a rate and the one that it is set beside.
type Pair struct {
	Name  result.Measure
	Sides [2]Side
}

// A Side is one way to do a pair's work.
type Side struct {
	Title string
	rate  func(*bench) (float64, error)
}

// Scan is the pair of warm scans, which the page's overview shows.
const Scan result.Measure = "scan"

// All lists the pairs.
var All = []Pair{
	{"puts", [2]Side{{"Puts of new keys, 16 goroutines", puts(16)}, {"one goroutine", puts(1)}}},
	{"updates", [2]Side{{"Updates of unrelated keys, 16 goroutines", updates(16)}, {"one goroutine", updates(1)}}},
	{Scan, [2]Side{{"Full scan, warm", scan(stores.Scatter, false)}, {"Pebble", scan(stores.Pebble, false)}}},
	{"cold-scan", [2]Side{{"Full scan, cold", scan(stores.Scatter, true)}, {"Pebble", scan(stores.Pebble, true)}}},
	{"cold-getmany", [2]Side{{"GetMany of 256, cold", coldGetMany}, {"Get, 32 goroutines", coldGets}}},
	{"refresh", [2]Side{{"Refresh after one Put", follow(refresh)}, {"Open and Close", follow(reopen)}}},
}

// LeastKeys leaves every goroutine something to do.
const LeastKeys = 32 * coldShare

func puts(goroutines int) func(*bench) (float64, error) {
	return func(b *bench) (float64, error) {
		return machine.InFolder(b.dir, func(dir string) (float64, error) {
			return withDB(dir, func(db *kv.DB) (float64, error) {
				return b.share(b.data.Keys, goroutines, func(c *client, n uint64) error { return db.Put(c.key(n), c.value(n)) })
			})
		})
	}
}

func updates(goroutines int) func(*bench) (float64, error) {
	return func(b *bench) (float64, error) {
		dir, err := b.load(stores.Scatter, "changed")
		if err != nil {
			return 0, err
		}
		return withDB(dir, func(db *kv.DB) (float64, error) {
			return b.share(b.data.Keys/8, goroutines, func(c *client, n uint64) error {
				return db.Update(func(tx *kv.Tx) error {
					value, err := tx.Get(c.key(n))
					return errors.Join(err, tx.Put(c.key(n), value))
				})
			})
		})
	}
}

// scan times a warm store's second scan, so that Pebble has filled its cache.
func scan(name stores.Name, cold bool) func(*bench) (float64, error) {
	return func(b *bench) (rate float64, err error) {
		store, err := b.openLoaded(name, cold)
		if err != nil {
			return 0, err
		}
		defer func() { err = errors.Join(err, store.Close()) }()
		once := func() (float64, error) {
			keys, bytes, began := 0, 0, time.Now()
			err := store.(stores.Scanner).Scan(func(_, value []byte) error {
				keys, bytes = keys+1, bytes+len(value)
				return nil
			})
			if err == nil && (keys != b.data.Keys || bytes != keys*b.data.ValueSize) {
				err = fmt.Errorf("%s gave %d keys, with %d bytes of values", name, keys, bytes)
			}
			return float64(keys) / time.Since(began).Seconds(), err
		}
		if rate, err = once(); cold || err != nil {
			return rate, err
		}
		return once()
	}
}

// coldShare makes cold reads few enough that they seldom share a page.
const coldShare = 1000

func coldGets(b *bench) (float64, error) {
	return b.withColdDB(func(db *kv.DB) (float64, error) {
		return b.share(b.data.Keys/coldShare, 32, func(c *client, n uint64) error {
			value, err := db.Get(c.key(b.data.Pick(n)))
			return errors.Join(err, b.check(b.data.Pick(n), value))
		})
	})
}

func coldGetMany(b *bench) (float64, error) {
	return b.withColdDB(func(db *kv.DB) (float64, error) {
		total, found, began := b.data.Keys/coldShare, 0, time.Now()
		for first := 0; first < total; first += 256 {
			keys := make([][]byte, min(256, total-first))
			for i := range keys {
				keys[i] = b.data.AppendKey(nil, b.data.Pick(uint64(first+i)))
			}
			err := db.GetMany(keys, func(i int, value []byte) error {
				found++
				return b.check(b.data.Pick(uint64(first+i)), value)
			})
			if err != nil {
				return 0, err
			}
		}
		if found != total {
			return 0, fmt.Errorf("GetMany found %d of %d keys", found, total)
		}
		return float64(total) / time.Since(began).Seconds(), nil
	})
}

func refresh(_ string, reader *kv.DB) error { return reader.Refresh() }

func reopen(dir string, _ *kv.DB) error {
	reader, err := kv.Open(dir, &kv.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	return reader.Close()
}

// follow times catchUp after each of a few Puts, beside a writer that has a long tail.
func follow(catchUp func(dir string, reader *kv.DB) error) func(*bench) (float64, error) {
	return func(b *bench) (float64, error) {
		dir, err := b.load(stores.Scatter, "changed")
		if err != nil {
			return 0, err
		}
		return withDB(dir, func(db *kv.DB) (_ float64, err error) {
			put := func(c *client, n uint64) error { return db.Put(c.key(n), c.value(n)) }
			if _, err := b.share(b.data.Keys/10, 1, put); err != nil {
				return 0, err
			}
			reader, err := kv.Open(dir, &kv.Options{ReadOnly: true})
			if err != nil {
				return 0, err
			}
			defer func() { err = errors.Join(err, reader.Close()) }()
			return b.share(5, 1, func(c *client, n uint64) error { return errors.Join(put(c, n), catchUp(dir, reader)) })
		})
	}
}

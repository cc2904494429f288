package kv

import (
	"cmp"
	"context"

	"github.com/scatterkv/scatter/hashing"
)

// Compact reaps expired keys, rewrites the segments that have dead records and shrinks
// the index to fit. Reads and writes go on meanwhile. It works on a full disk. If ctx
// ends, what was done stays done.
//
// With Options.Ordered it also leaves the records in the order of their keys, which makes ranges
// faster. That takes room for a second copy of them, and without that room it is left out.
//
// With Options.Compress it trains a dictionary on the live values, rewrites them all with
// that, and removes the older dictionaries. After DropCompression it makes them all plain.
// Either needs room for a few segments.
func (db *DB) Compact(ctx context.Context) error {
	if err := db.writable(); err != nil {
		return err
	}
	return db.current.Load().Compact(ctx)
}

// Rehash changes the store's hash function; given the one that it has, it draws new
// secrets, if the function takes any. Reads and writes go on meanwhile. It reads every
// key from the log, and needs disk space for two more copies of the hash table. Once begun, a change of function is carried on in the background
// if ctx ends, and by the next Open after a crash.
func (db *DB) Rehash(ctx context.Context, function hashing.Function) error {
	s := db.current.Load()
	hasher, err := hashing.New(function, hashing.WithRandom(s.Env.Random))
	if err := cmp.Or(err, ctx.Err(), db.writable()); err != nil {
		return err
	} else if err := s.Rehasher.Request(hasher); err != nil {
		return err
	}
	return s.StoreIndex(ctx)
}

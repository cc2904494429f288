package scatterds

import (
	"context"

	ds "github.com/ipfs/go-datastore"

	"github.com/scatterkv/scatter/kv"
)

// Batch returns an empty batch, for one goroutine at a time. It holds copies of its
// writes in memory until Commit, which applies all or none of them and, if it
// succeeds, empties the batch. From a write that is past a limit on, every call
// returns kv.ErrTooLarge.
func (d *Datastore) Batch(context.Context) (ds.Batch, error) { return &batch{db: d.db}, nil }

type batch struct {
	db     *kv.DB
	writes kv.Batch
}

func (b *batch) Put(_ context.Context, key ds.Key, value []byte) error {
	b.writes.Put(key.Bytes(), value)
	return b.writes.Err()
}

func (b *batch) Delete(_ context.Context, key ds.Key) error {
	b.writes.Delete(key.Bytes())
	return b.writes.Err()
}

func (b *batch) Commit(context.Context) error {
	if err := b.db.Apply(&b.writes); err != nil {
		return err
	}
	b.writes.Reset()
	return nil
}

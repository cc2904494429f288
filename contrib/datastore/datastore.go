// Package scatterds is a github.com/ipfs/go-datastore backed by Scatter, with
// batching, expiry, disk usage, checking and garbage collection.
//
// Operations on one key take constant time. A query takes time in proportion to its answer
// with kv.Options.Ordered, and otherwise to the whole store: see Datastore.Query.
//
// A missing key gives datastore.ErrNotFound. Other errors are those of package kv,
// whose limits apply. Only Query, Check and CollectGarbage heed their context.
package scatterds

import (
	"context"
	"errors"
	"time"

	ds "github.com/ipfs/go-datastore"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/kv"
)

// Datastore is an open datastore. It may be used from many goroutines at once.
type Datastore struct {
	db  *kv.DB
	dir string // absolute; empty for a store in memory
}

var (
	_ ds.Batching            = (*Datastore)(nil)
	_ ds.TTLDatastore        = (*Datastore)(nil)
	_ ds.PersistentDatastore = (*Datastore)(nil)
	_ ds.CheckedDatastore    = (*Datastore)(nil)
	_ ds.GCDatastore         = (*Datastore)(nil)
)

// Open opens or creates the store in dir, as kv.Open does. With nil options every
// write is synced before it returns. Keys and values are stored as they are, so the
// folder is an ordinary Scatter store.
func Open(dir string, opts *kv.Options) (*Datastore, error) {
	db, err := kv.Open(dir, opts)
	if err != nil {
		return nil, err
	}
	if opts != nil && opts.InMemory {
		return &Datastore{db: db}, nil
	}
	if dir, err = vfs.Absolute(dir); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &Datastore{db: db, dir: dir}, nil
}

// Close syncs and releases the store. Later calls, and unfinished queries, get
// kv.ErrClosed. Closing again does nothing.
func (d *Datastore) Close() error { return d.db.Close() }

// Get returns a copy of the key's value, or datastore.ErrNotFound.
func (d *Datastore) Get(_ context.Context, key ds.Key) ([]byte, error) {
	value, err := d.db.Get(key.Bytes())
	return value, translate(err)
}

// Has reports whether the key is present. It does not read the value.
func (d *Datastore) Has(_ context.Context, key ds.Key) (bool, error) {
	return d.db.Has(key.Bytes())
}

// GetSize returns the length of the key's value, or -1 and an error such as
// datastore.ErrNotFound. It does not read the value.
func (d *Datastore) GetSize(_ context.Context, key ds.Key) (int, error) {
	info, err := d.db.Info(key.Bytes())
	if err != nil {
		return -1, translate(err)
	}
	return info.ValueSize, nil
}

// Put gives the key a value, which does not expire.
func (d *Datastore) Put(_ context.Context, key ds.Key, value []byte) error {
	return d.db.Put(key.Bytes(), value)
}

// Delete removes the key. An absent key is no error.
func (d *Datastore) Delete(_ context.Context, key ds.Key) error {
	return d.db.Delete(key.Bytes())
}

// Sync makes every write that has returned safe from a power cut, whatever the prefix.
func (d *Datastore) Sync(_ context.Context, prefix ds.Key) error { return d.db.Sync() }

// PutWithTTL is Put for a key that expires after ttl, which must be positive.
func (d *Datastore) PutWithTTL(_ context.Context, key ds.Key, value []byte, ttl time.Duration) error {
	return d.db.PutWithTTL(key.Bytes(), value, ttl)
}

// SetTTL makes the key expire after ttl, which must be positive, or returns
// datastore.ErrNotFound. It writes the value again, and never undoes a concurrent
// Put or Delete.
func (d *Datastore) SetTTL(_ context.Context, key ds.Key, ttl time.Duration) error {
	return translate(d.db.Update(func(tx *kv.Tx) error {
		value, err := tx.Get(key.Bytes())
		if err != nil {
			return err
		}
		return tx.PutWithTTL(key.Bytes(), value, ttl)
	}))
}

// GetExpiration returns when the key expires, the zero time if it never does, or
// datastore.ErrNotFound.
func (d *Datastore) GetExpiration(_ context.Context, key ds.Key) (time.Time, error) {
	info, err := d.db.Info(key.Bytes())
	return info.Expires, translate(err)
}

// DiskUsage returns kv.Stats.DiskBytes, in constant time, or zero for a store in
// memory.
func (d *Datastore) DiskUsage(context.Context) (uint64, error) {
	if d.dir == "" {
		return 0, nil
	}
	return uint64(d.db.Stats().DiskBytes), nil
}

// Check verifies every record and index page, as kv.Check does, while writes go on.
// Damage gives an error that matches kv.ErrCorrupt. A store in memory has no files
// to check, and passes.
func (d *Datastore) Check(ctx context.Context) error {
	if d.dir == "" {
		return ctx.Err()
	}
	_, err := kv.Check(ctx, d.dir)
	return err
}

// CollectGarbage gives back the space of deleted, overwritten and expired values, as
// kv.DB.Compact does. Unless kv.Options.ManualCompaction is set, the store also does
// so by itself.
func (d *Datastore) CollectGarbage(ctx context.Context) error { return d.db.Compact(ctx) }

// translate returns ds.ErrNotFound unwrapped, since many callers compare it with ==.
func translate(err error) error {
	if errors.Is(err, kv.ErrNotFound) {
		return ds.ErrNotFound
	}
	return err
}

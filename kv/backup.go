package kv

import (
	"context"
	"io"

	"github.com/scatterkv/scatter/internal/disk/backup"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

// Backup writes the store as of one moment to w, while writes go on. The stream is
// checksummed, and holds the keys, the values, the expiry times and the options that the
// store remembers, except KeepChanges. It holds no secret of the hash function. After an
// error, Restore refuses what was written.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	return db.withView(func(v view) error { return v.backup(ctx, w) })
}

// Backup is DB.Backup of the snapshot.
func (s *Snapshot) Backup(ctx context.Context, w io.Writer) error { return s.view.backup(ctx, w) }

func (v view) backup(ctx context.Context, w io.Writer) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	header := backup.Header{Version: v.store.Feed.DurableVersionOf(v.View), Settings: v.store.State.Log().Settings()}
	stream, err := backup.NewWriter(w, header)
	if err != nil {
		return err
	}
	room := v.store.Env.Memory.NewWorkspace()
	defer room.Close()
	for source := v.Stream(room); !source.Done(); {
		if err := v.backupStep(ctx, source, stream); err != nil {
			return err
		}
	}
	return stream.Close()
}

// backupStep copies the next few keys.
func (v view) backupStep(ctx context.Context, source *read.Stream, stream *backup.Writer) error {
	var entries []read.Entry
	var large *read.LargeEntry
	err := v.store.Run(func(*engine.Store) (err error) {
		entries, large, err = source.Next()
		return err
	})
	if err != nil {
		return err
	}
	for _, e := range entries {
		if err := ctx.Err(); err != nil {
			return err
		} else if err := stream.Add(e.Key, e.Value, e.Expires); err != nil {
			return err
		}
	}
	if large == nil {
		return nil
	} else if err := ctx.Err(); err != nil {
		return err
	}
	return stream.AddFrom(large.Key, large, large.Len(), large.Expires)
}

// Restore makes a store in dir, which must be missing or empty, from the stream that
// Backup wrote, followed by any of BackupSince in their order; io.MultiReader joins them.
// A part that is damaged, cut short, missing, repeated, misplaced or another store's gives
// an error that names it and matches ErrCorrupt. After any error dir is as it was. After a
// crash, Open refuses the folder and Restore may be run on it again.
func Restore(ctx context.Context, dir string, r io.Reader) error {
	return Maintenance{}.Restore(ctx, dir, r)
}

// Restore is the function Restore, with the options.
func (m Maintenance) Restore(ctx context.Context, dir string, r io.Reader) error {
	env, err := m.environment()
	if err == nil {
		dir, err = folder.Absolute(dir)
	}
	if err != nil {
		return err
	}
	return repair.Restore(ctx, dir, r, env)
}

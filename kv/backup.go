package kv

import (
	"context"
	"fmt"
	"io"

	"github.com/scatterkv/scatter/internal/backup"
	"github.com/scatterkv/scatter/internal/wal"
)

// Backup writes the store as of one moment to w, while writes go on. The stream is
// checksummed, and holds the keys, the values, the expiry times and the options that the
// store remembers, but no secret of its hash function. After an error, Restore refuses
// what was written.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	return db.withView(func(v view) error { return v.backup(ctx, w) })
}

// Backup is DB.Backup of the snapshot.
func (s *Snapshot) Backup(ctx context.Context, w io.Writer) error { return s.view.backup(ctx, w) }

func (v view) backup(ctx context.Context, w io.Writer) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	stream, err := backup.NewWriter(w, v.store.state.Log().Settings())
	if err != nil {
		return err
	}
	err = v.each(everything, true, func(e Entry) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return stream.Add(e.Key, e.Value, expiryAt(e.Expires))
	})
	if err != nil {
		return err
	}
	return stream.Close()
}

// Restore makes a store in dir, which must be missing or empty, from the stream that
// Backup wrote; r must end where the stream does. A stream that is damaged or cut short
// gives an error that matches ErrCorrupt. After any error dir is as it was. After a
// crash, Open refuses the folder and Restore may be run on it again.
func Restore(ctx context.Context, dir string, r io.Reader) error {
	return Maintenance{}.Restore(ctx, dir, r)
}

// Restore is the function Restore, with the options.
func (m Maintenance) Restore(ctx context.Context, dir string, r io.Reader) error {
	env, err := m.environment()
	if err == nil {
		dir, err = absolute(dir)
	}
	if err != nil {
		return err
	}
	return restore(ctx, dir, r, env)
}

func restore(ctx context.Context, dir string, r io.Reader, env environment) error {
	stream, err := backup.NewReader(r)
	if err == nil {
		_, err = build(dir, stream.Settings(), env, func(db *DB) error { return copyBackup(ctx, stream, db) })
	}
	if err != nil {
		return fmt.Errorf("restore to %s: %w", dir, err)
	}
	return nil
}

func copyBackup(ctx context.Context, stream *backup.Reader, db *DB) error {
	var batch Batch
	for {
		batch.Reset()
		err := stream.ReadFrame(func(key, value []byte, expires int64) error { return batch.add(wal.Put, key, value, expires) })
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		} else if err := ctx.Err(); err != nil {
			return err
		} else if err := db.Apply(&batch); err != nil {
			return err
		}
	}
}

package kv

import (
	"context"
	"io"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/feed"
)

// BackupSince writes an increment to w: each key that has changed between a version and the
// snapshot, once. The version is that of the snapshot of the last Backup or BackupSince, and the
// store must have had Options.KeepChanges since then; otherwise the error matches ErrChangesGone.
// The stream is checksummed. After an error, Restore refuses what was written.
func (s *Snapshot) BackupSince(ctx context.Context, w io.Writer, after Version) error {
	v := s.view
	if err := ctx.Err(); err != nil {
		return err
	} else if v.IsClosed() {
		return ErrClosed
	}
	lookup := func(dst, key []byte) (value []byte, expires int64, err error) {
		err = v.store.Run(func(*engine.Store) (err error) {
			value, expires, err = v.AppendValue(dst, key)
			return err
		})
		return value, expires, err
	}
	until := v.store.Feed.DurableVersionOf(v.View)
	return v.store.Feed.WriteIncrement(ctx, w, feed.Increment{After: after.point, Until: until, Memory: v.store.Env.Memory, Lookup: lookup})
}

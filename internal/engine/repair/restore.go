package repair

import (
	"context"
	"fmt"
	"io"

	"github.com/scatterkv/scatter/internal/disk/backup"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
)

// Restore makes a new store from a backup and its increments.
func Restore(ctx context.Context, dir string, r io.Reader, env engine.Env) error {
	stream, err := backup.NewReader(r)
	if err == nil {
		err = build(dir, stream.Settings(), env, func(s *engine.Store) error { return copyBackup(ctx, stream, s) })
	}
	if err != nil {
		return fmt.Errorf("restore to %s: %w", dir, err)
	}
	return nil
}

func copyBackup(ctx context.Context, stream *backup.Reader, s *engine.Store) error {
	room := s.Env.Memory.NewWorkspace()
	defer room.Close()
	records := loader{store: s}
	for {
		err := stream.ReadFrame(room, func(key, value []byte, expires int64) error {
			if expires == backup.Deleted {
				return records.add(&wal.Record{Kind: wal.Delete, Key: key})
			}
			return records.add(&wal.Record{Kind: wal.Put, Key: key, Value: value, Expires: expires})
		})
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		} else if err := ctx.Err(); err != nil {
			return err
		} else if err := records.flush(); err != nil {
			return err
		}
	}
}

package kv

import (
	"cmp"
	"context"
	"errors"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

// Compact reaps expired keys, rewrites the segments that have dead records and shrinks
// the index to fit. Reads and writes go on meanwhile. It works on a full disk. If ctx
// ends, what was done stays done.
//
// With Options.Compress it learns a dictionary from the live values, rewrites them all with
// that, and removes the older dictionaries. After DropCompression it makes them all plain.
// Either needs room for a few segments.
func (db *DB) Compact(ctx context.Context) error {
	if err := db.writable(); err != nil {
		return err
	}
	s := db.current.Load()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.ctx, func() { cancel(ErrClosed) })()
	err := compact(ctx, s)
	if errors.Is(err, context.Canceled) && context.Cause(ctx) == ErrClosed {
		return ErrClosed
	}
	return err
}

func compact(ctx context.Context, s *store) error {
	before := s.stats()
	err := s.run(func(s *store) error {
		if err := s.compressor.Compact(ctx); err != nil {
			return err
		}
		return s.writer.RequestFit()
	})
	if err == nil {
		err = finishRehash(ctx, s)
	}
	if err != nil {
		return err
	}
	after := s.stats()
	done := checkpoint.Compaction{
		Dead: before.DeadBytes, Copied: after.CleaningBytes - before.CleaningBytes,
		File: before.IndexBytes, Table: (after.Buckets + after.OverflowPages) * pagefile.PageSize, Ordered: after.Ordered,
	}
	if err = storeIndex(s, done.WorthPacking()); vfs.IsFull(err) { // the log is clean all the same
		s.events.Failure("checkpoint", err)
		return nil
	}
	return err
}

// Rehash changes the store's hash function; given the one that it has, it draws new
// secrets, if the function takes any. Reads and writes go on meanwhile. It reads every
// key from the log. Once begun, a change of function is carried on in the background
// if ctx ends, and by the next Open after a crash.
func (db *DB) Rehash(ctx context.Context, function hashing.Function) error {
	s := db.current.Load()
	hasher, err := hashing.New(function, hashing.WithRandom(s.env.random))
	if err != nil {
		return err
	} else if err := cmp.Or(ctx.Err(), db.writable()); err != nil {
		return err
	}
	if err := s.checkpoints.Exclude(func() error { return s.writer.RequestHasher(hasher) }); err != nil {
		return err
	}
	if err := finishRehash(ctx, s); err != nil {
		return err
	}
	return storeIndex(s, true)
}

func storeIndex(s *store, pack bool) error {
	return s.run(func(s *store) error { return s.checkpoints.Run(pack) })
}

// finishRehash takes steps until the index has no rehash left to do. Other writers get
// their turn between steps.
func finishRehash(ctx context.Context, s *store) error {
	const recordsPerTurn = 64
	for busy := true; ; {
		err := s.run(func(s *store) (err error) {
			busy, err = s.writer.StepRehash(recordsPerTurn)
			return err
		})
		if err != nil || !busy {
			return err
		} else if err := ctx.Err(); err != nil {
			return err
		}
	}
}

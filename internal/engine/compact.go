package engine

import (
	"cmp"
	"context"
	"errors"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/compaction"
)

// Compact leaves no dead or expired record in the log, and fits the index to its keys.
func (s *Store) Compact(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.ctx, func() { cancel(fault.ErrClosed) })()
	err := s.Run(func(s *Store) error { return s.RewriteLog(ctx) })
	if err == nil {
		if err = s.StoreIndex(ctx); vfs.IsFull(err) { // the log is compact all the same
			s.Events.Failure("checkpoint", err)
			return nil
		}
	}
	if errors.Is(err, context.Canceled) && context.Cause(ctx) == fault.ErrClosed {
		return fault.ErrClosed
	}
	return err
}

// RewriteLog is CompactLog, which also recompresses the values if the store has that to do.
func (s *Store) RewriteLog(ctx context.Context) error {
	if s.Compressor.InUse() {
		return s.Compressor.Recompress(ctx, s.CompactLog)
	}
	return s.CompactLog(ctx, nil)
}

// CompactLog reaps the expired keys, sorts the log of an ordered store, and compacts.
// It returns damage only after it has done
// what it can.
func (s *Store) CompactLog(ctx context.Context, recode compaction.Recode) error {
	damage := s.Reaper.ReapAll(ctx)
	if damage != nil && !fault.IsInLog(damage) {
		return damage
	}
	if s.Ordered {
		if err := s.Compactor.Sort(ctx); err != nil {
			return err
		}
	}
	err := s.Compactor.Compact(ctx, recode)
	s.maintainHistory()
	return cmp.Or(err, damage)
}

// maintainHistory drops the changes that are old enough and, on a full disk, more.
func (s *Store) maintainHistory() {
	for s.State.Log().History().Bytes() > 0 && !s.Space.HasRoom() && s.Retention.Shed() {
	}
	s.Events.Failure("drop old changes", s.Retention.Maintain())
}

// ReclaimSpace does a little of the compaction and expiry that are due, and reports whether
// there is more. Compaction goes first, since it drops expired keys without a tombstone for each.
func (s *Store) ReclaimSpace(ctx context.Context) (more bool, err error) {
	s.maintainHistory()
	if more, err = s.Compactor.Maintain(ctx); err != nil {
		return more, err
	}
	reaping, err := s.Reaper.Maintain(ctx)
	if fault.IsInIndex(err) {
		return more, err
	}
	s.Events.Failure("expiry", err)
	return more || reaping, nil
}

// StoreIndex finishes any rehash, and merges the index into files that fit it.
func (s *Store) StoreIndex(ctx context.Context) error {
	_ = s.Space.Refill() // as far as there is room, before the checkpoint takes that
	if err := s.Rehasher.Finish(ctx); err != nil {
		return err
	}
	return s.Run(func(s *Store) error { return s.Checkpoints.Run(ctx, checkpoint.Fitted) })
}

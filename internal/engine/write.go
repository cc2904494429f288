package engine

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Write admits a request and commits it. The lease is the caller's own, if it has one.
func (s *Store) Write(r *commit.Request, own *txn.Lease) error {
	if err := s.admit(r, own); err != nil {
		return err
	}
	err := s.commit(r)
	if r.FloodedReads > 0 {
		s.Throttle.Pause(floodPause(r.FloodedReads))
	}
	if !vfs.IsFull(err) {
		return err
	} else if r.OnlyDeletes() {
		return s.Space.RetryDeletes(s.ctx, err, func() error { return s.Writer.CommitAlone(r) })
	}
	return s.Space.RetryWrite(err, func() error { return s.commit(r) })
}

func (s *Store) commit(r *commit.Request) error {
	if s.Compressor.On() {
		return s.Compressor.Commit(r)
	}
	return s.Writer.Commit(r)
}

// admit returns when it is the request's turn, or why it is refused.
func (s *Store) admit(r *commit.Request, own *txn.Lease) error {
	if s.Throttle.Engaged() {
		s.Throttle.Admit(r.Size())
	}
	for _, lease := range s.Leases.Before(own) {
		if !lease.InForce() {
			continue
		} else if r.Contends(lease.ReadSet()) {
			return commit.ErrConflict
		} else if !r.Touches(lease.ReadSet()) {
			continue
		}
		lease.Wait()
		if s.ctx.Err() != nil {
			return fault.ErrClosed
		}
	}
	if !s.Checkpoints.IsOverLimit() {
		return nil
	}
	_ = s.Space.Refill() // as far as there is room, before the checkpoint takes that
	if r.OnlyDeletes() {
		return s.Checkpoints.TryToMakeRoom()
	}
	return s.Checkpoints.MakeRoom()
}

// openAhead is Writer.OpenAhead, after rebuilding the index if that is unusable.
func (s *Store) openAhead() (ahead commit.Ahead, err error) {
	err = s.Run(func(*Store) (err error) {
		ahead, err = s.Writer.OpenAhead()
		return err
	})
	return ahead, err
}

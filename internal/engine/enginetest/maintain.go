package enginetest

import (
	"errors"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

func (s *scenario) advance(c command) error {
	s.now = s.now.Add(c.duration(c.word(0)))
	return nil
}

func (s *scenario) checkpoint(command) error {
	return s.writer.Checkpoints.Run(ctx, checkpoint.Journalled)
}

func (s *scenario) merge(command) error { return s.writer.Checkpoints.Run(ctx, checkpoint.Merged) }

func (s *scenario) round(command) error {
	compactor := s.writer.Compactor
	rounds := compactor.Rounds()
	before := compactor.Copied()
	_, err := s.writer.ReclaimSpace(ctx)
	if after := compactor.Copied(); compactor.Rounds() > rounds {
		s.printf("copied %d bytes", after-before)
	} else {
		s.print("no round")
	}
	return err
}

func (s *scenario) compact(command) error { return s.writer.RewriteLog(ctx) }

func (s *scenario) reap(command) error {
	reaper := s.writer.Reaper
	before := reaper.Written()
	err := reaper.ReapAll(ctx)
	after := reaper.Written()
	s.printf("wrote %d bytes of tombstones", after-before)
	return err
}

func (s *scenario) rehash(c command) error {
	hasher, err := hashing.New(hashing.Function(c.word(0)), hashing.WithRandom(s.random))
	c.must(err)
	if err := s.writer.Rehasher.Request(hasher); err != nil {
		return err
	}
	return s.writer.Rehasher.Finish(ctx)
}

func (s *scenario) rebuild(c command) error {
	rebuilder := s.store(c).Rebuilder
	return rebuilder.RebuildIndex(ctx, rebuilder.Count(), errors.New("the script asks for a rebuild"))
}

package enginetest

import (
	"errors"

	"github.com/scatterkv/scatter/hashing"
)

func (s *scenario) advance(c command) error {
	s.now = s.now.Add(c.duration(c.word(0)))
	return nil
}

func (s *scenario) checkpoint(command) error { return s.writer.Checkpoints.Run(false) }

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
	const recordsPerStep = 64
	hasher, err := hashing.New(hashing.Function(c.word(0)), hashing.WithRandom(s.random))
	c.must(err)
	err = s.writer.Rehasher.Request(hasher)
	for busy := true; busy && err == nil; {
		busy, err = s.writer.Rehasher.Step(recordsPerStep)
	}
	return err
}

func (s *scenario) rebuild(c command) error {
	rebuilder := s.store(c).Rebuilder
	return rebuilder.RebuildIndex(ctx, rebuilder.Count(), errors.New("the script asks for a rebuild"))
}

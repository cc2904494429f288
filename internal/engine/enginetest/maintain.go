package enginetest

import (
	"errors"

	"github.com/scatterkv/scatter/hashing"
)

func (s *scenario) advance(c command) error {
	s.now = s.now.Add(c.duration(c.word(0)))
	return nil
}

func (s *scenario) checkpoint(command) error { return s.writer.checkpoints.Run(false) }

func (s *scenario) round(command) error {
	compactor := s.writer.compactor
	rounds := compactor.Rounds()
	before, _ := compactor.Written()
	_, err := compactor.Maintain(ctx)
	if after, _ := compactor.Written(); compactor.Rounds() > rounds {
		s.printf("copied %d bytes", after-before)
	} else {
		s.print("no round")
	}
	return err
}

func (s *scenario) compact(command) error { return s.writer.compressor.Compact(ctx) }

func (s *scenario) reap(command) error {
	compactor := s.writer.compactor
	_, before := compactor.Written()
	err := compactor.Reap(ctx)
	_, after := compactor.Written()
	s.printf("wrote %d bytes of tombstones", after-before)
	return err
}

func (s *scenario) rehash(c command) error {
	const recordsPerStep = 64
	hasher, err := hashing.New(hashing.Function(c.word(0)), hashing.WithRandom(s.random))
	c.must(err)
	err = s.writer.writer.RequestHasher(hasher)
	for busy := true; busy && err == nil; {
		busy, err = s.writer.writer.StepRehash(recordsPerStep)
	}
	return err
}

func (s *scenario) rebuild(c command) error {
	writer := s.store(c).writer
	return writer.RebuildIndex(ctx, writer.Rebuilds(), errors.New("the script asks for a rebuild"))
}

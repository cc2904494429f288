package kv

import (
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// wireCompressor reads the dictionaries.
func (s *store) wireCompressor() error {
	stored, err := settings.Decode(s.state.Log().Settings())
	if err != nil {
		return err
	}
	shelf, err := compress.Load(s.dir, s.state.Log().StoreID())
	if err != nil {
		return err
	}
	s.compressor = compress.New(compress.Config{
		On:    (stored.Compress || s.options.Compress && !s.options.ReadOnly) && !s.options.DropCompression,
		State: &s.state, Writer: s.writer, Compactor: s.compactor, Files: shelf, Events: &s.events, Memory: s.env.memory,
		SampleSize: s.env.sampleSize, Wake: s.background.learn.ring,
	})
	return nil
}

// rememberCompression makes the manifest say what the options have asked for.
func (s *store) rememberCompression() error {
	stored, err := settings.Decode(s.state.Log().Settings())
	if err != nil || stored.Compress == s.compressor.On() {
		return err
	}
	return settings.Change(s.state.Log(), func(changed *settings.Settings) { changed.Compress = s.compressor.On() })
}

// recoverBesideWriter is recover for a reader. If the dictionaries' names are the same
// afterwards, those that it has read are the ones that go with the log that it has opened.
func (s *store) recoverBesideWriter() error {
	before, err := compress.List(s.dir)
	if err == nil {
		err = s.recover()
	}
	if err != nil || s.state.DictionariesInUse() == 0 {
		return err
	}
	after, err := compress.List(s.dir)
	if err == nil && !slices.Equal(before, after) {
		return fmt.Errorf("the dictionaries have changed: %w", pagefile.ErrSuperseded)
	}
	return err
}

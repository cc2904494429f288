package kv

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/vfs"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
)

func openStore(dir vfs.Dir, options Options, env environment) (*store, error) {
	// A reader starts again when the writer moves on under it.
	const maxAttempts, maxFaults = 200, 3
	for attempt, faults := 1, 0; ; attempt++ {
		s := &store{dir: dir, options: options, env: env}
		s.ctx, s.stop = context.WithCancel(context.Background())
		s.checkpointer.wake, s.compactor.wake = make(chan struct{}, 1), make(chan struct{}, 1)
		s.priority.turn, s.writer.reserve = make(chan struct{}, 1), make(chan struct{}, 1)
		s.priority.closing = s.ctx.Done()
		open := s.openForWriting
		if options.ReadOnly {
			open = s.openForReading
		}
		err := open()
		if err == nil {
			return s, nil
		}
		s.stop()
		err = errors.Join(s.noteSyncFailure(err), s.release())
		again := errors.Is(err, pagefile.ErrSuperseded)
		if options.ReadOnly && isMemoryFault(err) { // as when the writer trims a file
			faults++
			again = faults < maxFaults
		}
		if !again || attempt == maxAttempts {
			return nil, err
		}
		time.Sleep(time.Duration(attempt) * 50 * time.Microsecond)
	}
}

func (s *store) openForReading() error {
	if err := refuseIncomplete(s.dir); err != nil {
		return err
	}
	if _, err := holdsStore(s.dir, false); err != nil {
		return err
	}
	return s.recover()
}

// openForWriting changes nothing in an existing store until it has recovered it.
func (s *store) openForWriting() error {
	exists, err := s.claimFolder()
	if err == nil && !exists {
		err = wal.Create(s.logConfig(), []byte(cmp.Or(s.options.Hash, hashing.Universal)))
	}
	if err == nil {
		err = s.recover()
	}
	if err == nil {
		err = s.log.Resume()
	}
	if err == nil && s.options.Sync == SyncAlways {
		err = s.log.HideUnsynced()
	}
	if err != nil {
		return err
	}
	if report := s.recovery.report; report.ReplayedRecords > 0 || report.TornBytes > 0 || report.IndexRebuilt {
		s.logEvent(slog.LevelWarn, "recovered",
			slog.Int64("replayed_records", report.ReplayedRecords), slog.Int64("torn_bytes", report.TornBytes),
			slog.String("rebuild_reason", report.RebuildReason))
		signal(s.checkpointer.wake)
	}
	s.writer.rehashes = s.catalog.Load().index.Stats().Rehashes
	if s.env.background {
		signal(s.compactor.wake)
		s.startBackground()
	}
	return nil
}

func (s *store) logConfig() wal.Config {
	return wal.Config{
		Dir: s.dir, ReadOnly: s.options.ReadOnly, Random: s.env.random,
		MinSegmentSize: s.env.minSegment, MaxSegmentSize: s.env.maxSegment,
	}
}

// openLog is told how far a checkpoint says that the log of a store is durable.
func (s *store) openLog(pages *pagefile.File, owner envelope.StoreID, durable wal.Position) (err error) {
	s.log, err = wal.Open(s.logConfig(), owner, durable)
	// A segment is retired only after a checkpoint that does not need it. So while ours
	// is the newest, we have all that it needs.
	if s.options.ReadOnly {
		err = cmp.Or(pages.StillNewest(), err)
	}
	return err
}

// storedFunction returns the hash function that the manifest names.
func (s *store) storedFunction() (hashing.Function, error) {
	function, err := hashing.Parse(string(s.log.Settings()))
	if err != nil {
		return "", fmt.Errorf("the store's hash function %q: %w", s.log.Settings(), errors.ErrUnsupported)
	}
	return function, nil
}

func (s *store) checkFunction() error {
	function, err := s.storedFunction()
	if err == nil && s.options.Hash != "" && s.options.Hash != function {
		err = fmt.Errorf("bad option Hash: the store has %s, not %s; only a rehash changes it", function, s.options.Hash)
	}
	return err
}

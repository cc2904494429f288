package kv

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
)

// RecoveryReport says what Open had to do. It is zero after a clean Close.
type RecoveryReport struct {
	// ReplayedRecords and ReplayedBytes measure the log that was read into the index.
	ReplayedRecords int64 `json:"replayed_records"`
	ReplayedBytes   int64 `json:"replayed_bytes"`
	// TornBytes is the size of the unfinished writes that were dropped from the end.
	TornBytes int64 `json:"torn_bytes"`
	// IndexRebuilt says that the whole log was read, and RebuildReason why.
	IndexRebuilt  bool   `json:"index_rebuilt"`
	RebuildReason string `json:"rebuild_reason,omitempty"`
}

// Recovery returns what Open, or the last Refresh, had to do.
func (db *DB) Recovery() RecoveryReport { return db.current.Load().recovery.report }

type recovery struct {
	report      RecoveryReport
	checkpoint  string        // the file that Open started from
	indexDamage *fault.Damage // what made Open rebuild the index, if damage did
	// hopeless is why a rebuild failed on a damaged log, so that it is not tried for
	// every later call. It is guarded by writer.mu.
	hopeless error
}

// recover opens the log and brings the catalog up to its end:
//
//	the newest checkpoint                               what is replayed
//	is sound                                            the log after it
//	is missing                                          the whole log
//	is damaged, another store's, or older than the log  the whole log
func (s *store) recover() error {
	c := &catalog{pages: pagefile.New(s.dir, s.options.ReadOnly)}
	s.catalog.Store(c)
	state, indexErr := c.pages.Load()
	var owner envelope.StoreID
	if state != nil {
		s.recovery.checkpoint = state.Name
		owner, indexErr = state.StoreID, c.load(state, s.indexConfig(c))
	}
	if indexErr != nil && !fault.IsInIndex(indexErr) {
		return indexErr
	}
	if err := s.openLog(c.pages, owner, c.end); err != nil {
		return err
	}
	if err := s.checkFunction(); err != nil {
		return err
	}
	c.log = s.log
	report := &s.recovery.report
	report.TornBytes = s.log.TornBytes()

	switch {
	case c.index == nil:
	case owner != s.log.StoreID():
		indexErr = fault.InIndex(state.Name, 0, "the index belongs to another store")
	case c.end < s.log.Segments().Start():
		indexErr = fault.InIndex(state.Name, 0, "the index is older than the log")
	default:
		s.checkpointer.end.Store(uint64(c.end))
		s.checkpointer.shape = c.index.Stats()
		if indexErr = c.replay(s.ctx, s.log.End(), report); indexErr == nil {
			return s.resumeRehash(c)
		} else if !fault.IsInIndex(indexErr) {
			return indexErr
		}
	}

	*report = RecoveryReport{TornBytes: report.TornBytes}
	if err := s.rebuild(s.log.End(), report); err != nil {
		return err
	}
	if s.recovery.indexDamage = fault.Find(indexErr); indexErr != nil {
		report.IndexRebuilt, report.RebuildReason = true, indexErr.Error()
	} else if report.ReplayedRecords > 0 {
		report.IndexRebuilt, report.RebuildReason = true, "there was no checkpoint"
	}
	return nil
}

func (s *store) indexConfig(c *catalog) index.Config {
	return index.Config{
		MaxLoad: s.options.MaxLoad, ExpectedKeys: uint64(s.options.ExpectedKeys),
		Readers: &s.gate, Keys: c, Random: s.env.random,
	}
}

// newHasher returns the function that the manifest names, with fresh secrets.
func (s *store) newHasher() (*hashing.Hasher, error) {
	function, err := s.storedFunction()
	if err != nil {
		return nil, err
	}
	return hashing.New(function, hashing.WithRandom(s.env.random))
}

// resumeRehash carries on a change of function that only the manifest has kept.
func (s *store) resumeRehash(c *catalog) error {
	if string(c.index.Function()) == string(s.log.Settings()) {
		return nil
	}
	hasher, err := s.newHasher()
	if err == nil {
		c.index.Request(hasher)
	}
	return err
}

// buildCatalog makes a catalog, all in memory, from the log before end.
func (s *store) buildCatalog(end wal.Position, report *RecoveryReport) (*catalog, error) {
	hasher, err := s.newHasher()
	if err != nil {
		return nil, err
	}
	c := &catalog{log: s.log, pages: pagefile.New(s.dir, s.options.ReadOnly), end: s.log.Segments().Start()}
	c.index = index.New(c.pages, hasher, s.indexConfig(c))
	if err := c.replay(s.ctx, end, report); err != nil {
		return nil, errors.Join(err, c.pages.Close())
	}
	return c, nil
}

// rebuild replaces the catalog. The caller keeps out writes and checkpoints;
// readers use the old one until the new one is ready.
func (s *store) rebuild(end wal.Position, report *RecoveryReport) error {
	c, err := s.buildCatalog(end, report)
	if err != nil {
		return fmt.Errorf("the index cannot be rebuilt: %w", err)
	}
	if !s.options.ReadOnly {
		// To learn which places the checkpoints on disk have taken.
		if _, err := c.pages.Load(); err != nil && !fault.IsInIndex(err) {
			return errors.Join(err, c.pages.Close())
		}
	}
	s.gate.Lock()
	old := s.catalog.Swap(c)
	s.unusable = nil
	s.gate.Unlock()
	s.gate.Drain()
	s.checkpointer.end.Store(0)
	return old.pages.Close()
}

// mendIndex rebuilds an index that was found damaged, unless that has been done
// since the count of rebuilds was read.
func (s *store) mendIndex(rebuilds int64, damage error) error {
	s.checkpointer.mu.Lock()
	defer s.checkpointer.mu.Unlock()
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	switch {
	case s.closing.Load():
		return ErrClosed
	case s.rebuilds.Load() != rebuilds:
		return nil
	case s.recovery.hopeless != nil:
		return s.recovery.hopeless
	}
	if err := s.rebuild(s.catalog.Load().end, new(RecoveryReport)); err != nil {
		// The text of the damage, but not its type: nobody should try again.
		err = fmt.Errorf("%v; %w", damage, err)
		if errors.Is(err, ErrCorrupt) {
			s.recovery.hopeless = err
		}
		return err
	}
	s.rebuilds.Add(1)
	s.logEvent(slog.LevelWarn, "index rebuilt", slog.String("reason", damage.Error()))
	signal(s.checkpointer.wake)
	return nil
}

// replay applies the log from the catalog's end to the given one, unless ctx says that
// the store is closing. Nobody else may be using the catalog.
func (c *catalog) replay(ctx context.Context, end wal.Position, report *RecoveryReport) (err error) {
	defer func() { c.placeFault(err) }()
	defer fault.Catch(fault.Arm(), &err)
	const chunk = 256
	var p plan
	var r wal.Record
	cursor := c.log.Segments().Walk(c.end, end)
	for more := true; more; {
		if ctx.Err() != nil {
			return ErrClosed
		}
		p.reset(chunk)
		for len(p.records) < chunk {
			if more, err = cursor.Next(&r); !more {
				break
			}
			p.records = append(p.records, r)
			report.ReplayedRecords++
			report.ReplayedBytes += int64(r.Size)
		}
		if err == nil {
			err = c.replayChunk(&p)
		}
		if err != nil {
			return err
		}
	}
	c.end = end
	return nil
}

func (c *catalog) replayChunk(p *plan) error {
	if err := p.resolve(c, 0); err != nil {
		return err
	}
	if err := p.prepare(c); err != nil {
		return err
	}
	if err := p.apply(c); err != nil {
		return err
	}
	// Damage to the log can stall a rehash, but need not keep the store shut.
	if err := c.stepRehash(len(p.records)); fault.IsInIndex(err) || !errors.Is(err, ErrCorrupt) {
		return err
	}
	return nil
}

package kv

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

func openStore(dir vfs.Dir, options Options, env environment) (*store, error) {
	// A reader starts again when the writer moves on under it.
	const maxAttempts, maxFaults = 200, 3
	for attempt, faults := 1, 0; ; attempt++ {
		s := &store{dir: dir, options: options, env: env}
		s.events.Logger, s.events.Dir = options.Logger, dir.Path
		open := s.openForWriting
		if options.ReadOnly {
			open = s.openForReading
		}
		err := open()
		if err == nil {
			return s, nil
		}
		err = errors.Join(err, s.release())
		again := errors.Is(err, pagefile.ErrSuperseded) || errors.Is(err, errSpilledOnAFullDisk)
		if damage := fault.Find(err); options.ReadOnly && damage != nil && damage.Address != 0 { // as when the writer trims a file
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
	return s.recoverBesideWriter()
}

// openForWriting changes nothing in an existing store until it has recovered it.
func (s *store) openForWriting() error {
	exists, err := s.claimFolder()
	if err == nil && !exists {
		err = wal.Create(s.logConfig(), s.newSettings().Encode())
	}
	if err == nil {
		s.whileOpening(func() { err = s.recover() })
	}
	if err != nil {
		return err
	}
	if err = s.state.Log().Resume(); err == nil {
		s.whileOpening(s.logConversion)
	}
	if err == nil && !s.options.InMemory {
		err = s.holdSpaceBack()
	}
	if err == nil {
		err = s.space.WithRoom(s.applyOptions)
	}
	if err == nil {
		s.whileOpening(func() { err = s.compressor.Resume() })
	}
	if err != nil {
		return s.writer.NoteSyncFailure(err)
	}
	if report := s.recoveryReport(); report != (RecoveryReport{}) {
		s.whileOpening(func() { s.logRecovery(report) })
		s.background.requestCheckpoint()
	}
	if s.env.background {
		s.background.start()
	}
	return nil
}

// errSpilledOnAFullDisk has Open start again without spilling.
var errSpilledOnAFullDisk = errors.New("the index has spilled into space that the reserve needs")

// holdSpaceBack fills the reserve, after giving back what a crash has left claimed.
func (s *store) holdSpaceBack() error {
	solvent := s.space.Open()
	if _, spilled := s.env.memory.Usage(); spilled > 0 && !solvent {
		return errSpilledOnAFullDisk
	}
	if err := s.space.WithRoom(s.state.Log().TrimAbandoned); errors.Is(err, vfs.ErrSyncFailed) {
		return err
	}
	return nil
}

// applyOptions makes the store's files say what the options ask for. It may be repeated.
func (s *store) applyOptions() error {
	if s.options.Sync == SyncAlways {
		if err := s.state.Log().Syncer().HideUnsynced(); err != nil {
			return err
		}
	}
	if err := s.rememberOrder(); err != nil {
		return err
	}
	return s.rememberCompression()
}

// newSettings returns what a new store is to remember.
func (s *store) newSettings() settings.Settings {
	fresh := s.env.inherited
	fresh.Hash = cmp.Or(fresh.Hash, s.options.Hash, hashing.Universal)
	fresh.Ordered = s.options.Ordered // a copy gets its order once it is full
	fresh.Compress = fresh.Compress || s.options.Compress
	return fresh
}

// whileOpening calls what may log. It releases the store if the application's handler panics or ends the goroutine,
// since nobody would be left to close it.
func (s *store) whileOpening(log func()) {
	returned := false
	defer func() {
		if !returned {
			_ = s.release()
		}
	}()
	log()
	returned = true
}

// logConversion follows wal.Log.Resume, which converts a log of format 1 unless the disk is full.
func (s *store) logConversion() {
	if log := s.state.Log(); log.Format() == 1 {
		s.events.Note(slog.LevelWarn, events.WillConvert)
	} else if log.Legacy() {
		s.events.Note(slog.LevelWarn, events.Converted)
	}
}

func (s *store) logRecovery(report RecoveryReport) {
	s.events.Note(slog.LevelWarn, "recovered",
		slog.Int64("replayed_records", report.ReplayedRecords), slog.Int64("torn_bytes", report.TornBytes),
		slog.String("rebuild_reason", report.RebuildReason))
}

func (s *store) logConfig() wal.Config {
	return wal.Config{
		Dir: s.dir, ReadOnly: s.options.ReadOnly, Random: s.env.random,
		MinSegmentSize: s.env.minSegment, MaxSegmentSize: s.env.maxSegment,
	}
}

func (s *store) recover() (err error) {
	config := catalog.Config{
		Log: s.logConfig(), Function: s.options.Hash, MaxLoad: s.options.MaxLoad, ExpectedKeys: uint64(s.options.ExpectedKeys),
		Memory: s.env.memory,
		Order:  s.options.orderWish(),
	}
	if s.recovery, err = s.state.Open(config, s.env.now, &s.events); err == nil {
		s.ordered = s.state.Stats().Ordered
		err = s.wire()
	}
	return err
}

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
func (db *DB) Recovery() RecoveryReport { return db.current.Load().recoveryReport() }

func (s *store) recoveryReport() RecoveryReport {
	if r := s.followed.Load(); r != nil {
		return RecoveryReport{ReplayedRecords: r.Records, ReplayedBytes: r.Bytes}
	}
	r := s.recovery
	report := RecoveryReport{ReplayedRecords: r.Records, ReplayedBytes: r.Bytes, TornBytes: s.state.Log().TornBytes()}
	if r.Cause != nil {
		report.IndexRebuilt, report.RebuildReason = true, r.Cause.Error()
	} else if r.Rebuilt && r.Records > 0 {
		report.IndexRebuilt, report.RebuildReason = true, "there was no checkpoint"
	}
	return report
}

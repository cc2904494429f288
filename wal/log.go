package wal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Config says where a log is and how it grows.
type Config struct {
	Dir      vfs.Dir
	ReadOnly bool
	Random   io.Reader // gives the store id and the salts

	// A new segment takes a share of the log's size within these bounds.
	MinSegmentSize, MaxSegmentSize int64
}

func (c Config) inner() wal.Config {
	return wal.Config{Dir: c.Dir, ReadOnly: c.ReadOnly, Random: c.Random, MinSegmentSize: c.MinSegmentSize, MaxSegmentSize: c.MaxSegmentSize}
}

// Presence says what a folder holds of a log.
type Presence int

const (
	// Absent means nothing, or only what an interrupted Create leaves.
	Absent Presence = iota
	// Present means a log, which may be damaged.
	Present
	// Foreign means no log, but other files.
	Foreign
)

// Owns reports whether a file of that name belongs to a log.
func Owns(name string) bool { return logfile.Owns(name) }

// Inspect judges the folder by names, a listing of it.
func Inspect(dir vfs.Dir, names []string) (Presence, error) {
	presence, err := logfile.Inspect(dir, names)
	return Presence(presence), err
}

// Create makes an empty log in a folder where it is Absent.
func Create(config Config, settings []byte) error { return wal.Create(config.inner(), settings) }

// Log is an open log.
type Log struct {
	inner   *wal.Log
	folder  *vfs.OwnFolder // nil unless the log came from OpenDir
	closed  atomic.Bool
	retired sync.Map // the set of each wal.Retired that has not been released
}

// Open finds the end of the log, and changes no file. If the log is that store's, Open
// need not read what lies before durable. A writer then calls Resume.
func Open(config Config, store envelope.StoreID, durable Position) (*Log, error) {
	inner, err := wal.Open(config.inner(), store, wal.Position(durable))
	if err != nil {
		return nil, err
	}
	return &Log{inner: inner}, nil
}

// Resume readies a log that was opened for writing, while nothing reads it.
func (l *Log) Resume() error { return l.inner.Resume() }

// Append writes one or more records as a commit, and sets their Position, Size and Last.
// The commit then survives the death of the process, and after Sync a power cut too.
func (l *Log) Append(records []Record) error {
	if l.closed.Load() {
		return fs.ErrClosed
	}
	commit := make([]wal.Record, len(records))
	for i, r := range records {
		if err := r.validate(); err != nil {
			return fmt.Errorf("record %d: %w", i, err)
		}
		commit[i] = wal.Record{Key: r.Key, Value: r.Value, Expires: r.Expires, Kind: wal.Kind(r.Kind)}
	}
	err := l.inner.Append(commit)
	for i := range commit {
		records[i] = recordOf(&commit[i])
	}
	return err
}

// MayRevive reports whether the commit of a failed Append may reappear at the next Open.
func (l *Log) MayRevive() bool { return l.inner.MayRevive() }

// Roll ends the active segment and starts another.
func (l *Log) Roll() error { return l.inner.Roll() }

// WantsReserve reports whether ReserveAhead has work to do.
func (l *Log) WantsReserve() bool { return l.inner.Preallocator().Wanted() }

// ReserveAhead preallocates disk space before Append needs it.
func (l *Log) ReserveAhead() { l.inner.Preallocator().Run() }

// Sync makes durable every commit that was appended before the call.
func (l *Log) Sync() error { return l.inner.Sync() }

// SyncAndList is Sync, after which the manifest lists every synced segment.
func (l *Log) SyncAndList() error { return l.inner.SyncAndList() }

// HideUnsynced keeps readers in other processes from commits until they are synced.
func (l *Log) HideUnsynced() error { return l.inner.Syncer().HideUnsynced() }

// Settings returns the caller's bytes in the manifest.
func (l *Log) Settings() []byte { return l.inner.Settings() }

// SetSettings durably replaces the caller's bytes in the manifest.
func (l *Log) SetSettings(settings []byte) error { return l.inner.SetSettings(settings) }

// StoreID returns the id that all of the store's files carry.
func (l *Log) StoreID() envelope.StoreID { return l.inner.StoreID() }

// Segments returns the current segments.
func (l *Log) Segments() *Segments { return &Segments{l.inner.Segments()} }

// End returns the position after the last commit.
func (l *Log) End() Position { return Position(l.inner.End()) }

// Synced returns the position before which everything is known to be durable.
func (l *Log) Synced() Position { return Position(l.inner.Synced()) }

// Syncs returns how many times Sync has had work to do.
func (l *Log) Syncs() int64 { return l.inner.Syncer().Count() }

// TornBytes returns how many bytes of unfinished writes Open found after End.
func (l *Log) TornBytes() int64 { return l.inner.TornBytes() }

// Close releases everything. With settle, it first syncs and trims a log that was resumed.
// Nothing may be reading the log, and the records that were read from it are no longer valid.
func (l *Log) Close(settle bool) error {
	if l.closed.Swap(true) {
		return fs.ErrClosed
	}
	var errs []error
	for r := range l.retired.Range {
		errs = append(errs, r.(wal.Retired).Release())
	}
	l.retired.Clear()
	return errors.Join(append(errs, l.inner.Close(settle), l.folder.Close())...)
}

// Retired is a segment that has left the log but is still mapped and on disk.
type Retired struct {
	log   *Log
	inner wal.Retired
	// The segment held the positions [Start, End).
	Start, End Position
}

// Retire durably drops the segments that end at or before a position.
func (l *Log) Retire(before Position) ([]Retired, error) {
	dropped, err := l.inner.Retire(wal.Position(before))
	var retired []Retired
	for _, r := range dropped {
		l.retired.Store(r, nil)
		retired = append(retired, Retired{l, r, Position(r.Start), Position(r.End)})
	}
	return retired, err
}

// Release unmaps the segment and deletes its file. Nothing may be reading it.
func (r Retired) Release() error {
	if _, held := r.log.retired.Load(r.inner); !held {
		return nil
	}
	err := r.inner.Release()
	if err == nil {
		r.log.retired.Delete(r.inner)
	}
	return err
}

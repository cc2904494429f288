package engine

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/recovery"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// Open opens the store in a folder, which it leaves for the caller to close.
func Open(dir vfs.Dir, options Options, env Env) (*Store, error) {
	if env.Memory == nil {
		env.Memory = NewBudget(dir, options, env)
	}
	env.Handle = cmp.Or(env.Handle, rand.Uint64())
	// A reader starts again when the writer moves on under it.
	const maxAttempts, maxFaults = 200, 3
	for attempt, faults := 1, 0; ; attempt++ {
		s := &Store{Dir: dir, Options: options, Env: env, files: &indexfile.Folder{Dir: dir, Memory: env.Memory}}
		s.Events.Logger, s.Events.Dir = options.Logger, dir.Path
		err := opener{s}.open()
		if err == nil {
			return s, nil
		}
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

// opener takes a store through the steps of Open.
type opener struct{ *Store }

func (o opener) open() (err error) {
	opened := false
	defer func() {
		if !opened { // also if the application's log handler has panicked
			err = errors.Join(err, o.release())
		}
	}()
	if o.Options.ReadOnly {
		err = o.openForReading()
	} else {
		err = o.openForWriting()
	}
	opened = err == nil
	return err
}

func (o opener) openForReading() error {
	if err := folder.RefuseIncomplete(o.Dir); err != nil {
		return err
	} else if _, err := folder.HoldsStore(o.Dir, false); err != nil {
		return err
	}
	// If the dictionaries' names are the same before and after, those that have been read are
	// the ones that go with the log that has been opened.
	before, err := compress.List(o.Dir)
	if err == nil {
		err = o.recover()
	}
	if err != nil || o.State.DictionariesInUse()|o.Retention.Dictionaries() == 0 {
		return err
	}
	after, err := compress.List(o.Dir)
	if err == nil && !slices.Equal(before, after) {
		return fmt.Errorf("the dictionaries have changed: %w", pagefile.ErrSuperseded)
	}
	return err
}

// openForWriting changes nothing in an existing store until it has recovered it.
func (o opener) openForWriting() error {
	exists, err := o.claimFolder()
	if err == nil && !exists {
		err = wal.Create(o.logConfig(), o.newSettings().Encode())
	}
	if err == nil {
		err = o.recover()
	}
	if err != nil {
		return err
	}
	for _, step := range []func() error{o.resumeJournal, o.resumeLog, o.holdSpaceBack, o.applyOptions, o.beginEpoch, o.Compressor.Resume} {
		if err := step(); err != nil {
			return o.Writer.NoteSyncFailure(err)
		}
	}
	if r, torn := o.Recovery, o.State.Log().TornBytes(); r.Records > 0 || torn > 0 || r.Cause != nil {
		o.Events.Note(slog.LevelWarn, "recovered",
			slog.Int64("replayed_records", r.Records), slog.Int64("torn_bytes", torn), slog.String("rebuild_reason", r.RebuildReason()))
		o.Background.RequestCheckpoint()
	}
	if o.Env.Background {
		o.Background.start()
	}
	return nil
}

// claimFolder locks the folder for writing, and reports whether it holds a store.
// It leaves no trace in a folder that it refuses.
func (o opener) claimFolder() (exists bool, err error) {
	mayCreate := !o.Options.MustExist
	if exists, err = folder.HoldsStore(o.Dir, mayCreate); err != nil || o.Env.FolderClaimed {
		return exists, err
	}
	if !exists {
		if err := o.Dir.SyncPath(); err != nil {
			return false, err
		}
	}
	if o.lock, err = o.Dir.Claim(folder.LockName, vfs.Exclusive); err != nil {
		return false, err
	}
	if err := folder.RefuseIncomplete(o.Dir); err != nil {
		return false, err
	}
	return folder.HoldsStore(o.Dir, mayCreate) // another writer may have come and gone
}

// newSettings returns what a new store is to remember.
func (o opener) newSettings() settings.Settings {
	fresh := o.Env.Inherited
	fresh.Hash = cmp.Or(fresh.Hash, o.Options.Hash, hashing.Universal)
	fresh.Ordered = fresh.Ordered || o.Options.Ordered
	fresh.Compress = fresh.Compress || o.Options.Compress
	return fresh
}

func (o opener) logConfig() wal.Config {
	return wal.Config{
		Dir: o.Dir, ReadOnly: o.Options.ReadOnly, InMemory: o.Options.InMemory, Random: o.Env.Random,
		MinSegmentSize: o.Env.MinSegment, MaxSegmentSize: o.Env.MaxSegment,
	}
}

func (o opener) recover() error {
	c, report, err := recovery.Open(recovery.Config{
		Catalog: catalog.Config{
			Files: o.files, MinChanges: o.Env.MinChanges, Random: o.Env.Random, Readers: o.State.Gate(),
			MaxLoad: cmp.Or(o.Options.MaxLoad, defaultMaxLoad), ExpectedKeys: uint64(o.Options.ExpectedKeys),
		},
		Log: o.logConfig(), Function: o.Options.Hash, AddOrder: o.Options.Ordered, DropOrder: o.Options.DropOrder, Events: &o.Events,
	})
	if c == nil {
		return err
	}
	o.Recovery = report
	o.State.Start(c, o.Env.Now, &o.Events)
	return errors.Join(err, o.Wire())
}

// resumeJournal comes before anything is appended to the log.
func (o opener) resumeJournal() error {
	c, _ := o.State.Catalog()
	if c.Backlog().Due {
		o.Background.RequestCheckpoint()
	}
	resume := func() error { return o.Recovery.Resume(c) }
	err := resume()
	if vfs.IsFull(err) { // as when the file system copies on write
		o.Space.Open()
		err = o.Space.WithRoom(resume)
	}
	if vfs.IsFull(err) { // the reserve is gone; resumeLog syncs the folder
		c.Journal.Break()
		return o.files.RemoveJournals()
	}
	return err
}

// resumeLog converts a log of an earlier format, unless the disk is full.
func (o opener) resumeLog() error {
	log := o.State.Log()
	found := log.Format()
	if err := log.Resume(); err != nil {
		return err
	} else if log.Format() < envelope.Version {
		o.Events.Note(slog.LevelWarn, events.WillConvert, slog.Int("from_format", found))
	} else if found < envelope.Version {
		o.Events.Note(slog.LevelWarn, events.Converted, slog.Int("from_format", found))
	}
	return nil
}

// errSpilledOnAFullDisk has Open start again without spilling.
var errSpilledOnAFullDisk = errors.New("the index has spilled into space that the reserve needs")

// holdSpaceBack fills the reserve, and gives back what a crash has left preallocated.
func (o opener) holdSpaceBack() error {
	if o.Options.InMemory {
		return nil
	}
	o.Space.Open()
	if _, spilled := o.Env.Memory.Usage(); spilled > 0 && o.Space.Tight() {
		return errSpilledOnAFullDisk
	}
	if err := o.Space.WithRoom(o.State.Log().TrimAbandoned); errors.Is(err, vfs.ErrSyncFailed) {
		return err
	}
	return nil
}

// applyOptions makes the store's files say what the options ask for. Whichever of the manifest
// and the checkpoint a crash leaves behind, the next Open makes the catalog follow the manifest.
func (o opener) applyOptions() error {
	log := o.State.Log()
	return o.Space.WithRoom(func() error {
		if o.Options.Durable {
			if err := log.Syncer().HideUnsynced(); err != nil {
				return err
			}
		}
		stored, err := settings.Decode(log.Settings())
		wanted := settings.Settings{Hash: stored.Hash, Ordered: o.Ordered, Compress: o.Compressor.On()}
		if err != nil || stored == wanted {
			return err
		}
		if stored.Ordered != wanted.Ordered {
			o.Background.RequestCheckpoint()
		}
		return log.SetSettings(wanted.Encode())
	})
}

func (o opener) beginEpoch() error {
	if err := o.Space.WithRoom(func() error { return o.Retention.Begin(o.Options.KeepChanges) }); err != nil {
		return err
	}
	o.Events.Failure("drop old changes", o.Retention.Maintain())
	return o.Writer.Failure()
}

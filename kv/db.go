package kv

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
)

// DB is an open store.
type DB struct {
	current atomic.Pointer[engine.Store] // changed only by Refresh
	folder  vfs.Dir                      // closed with the DB

	mu         sync.Mutex // orders Refresh and Close; guards the fields below
	closed     bool
	superseded []*engine.Store // replaced by Refresh, and perhaps kept open by a snapshot
}

// Open opens the store in the folder dir, after recovering it if it was not closed.
// If dir is missing or empty it creates a store there; with Options.ReadOnly or
// MustExist the error matches fs.ErrNotExist instead. A folder that holds anything
// else is refused and left as it was. A store in a newer format gives an error that
// matches errors.ErrUnsupported. Nil options are the zero Options.
//
// The handle stays with the folder that it opened, whatever is later put at that path.
func Open(dir string, opts *Options) (*DB, error) {
	env := engine.RealEnv()
	if opts != nil && opts.InMemory {
		env.FS = vfs.NewMemory()
		return open("memory", opts, env)
	}
	dir, err := folder.Absolute(dir)
	if err != nil {
		return nil, err
	}
	return open(dir, opts, env)
}

func open(path string, opts *Options, env engine.Env) (db *DB, err error) {
	options, err := opts.resolve()
	if err != nil {
		return nil, err
	}
	dir, err := folder.Hold(env.FS, path, !options.ReadOnly && !options.MustExist)
	if err != nil {
		return nil, folder.OpenError(path, err)
	}
	defer func() {
		if db == nil { // after an error, or the application's log handler has left
			dir.Close()
		}
	}()
	s, err := engine.Open(dir, options, env)
	if err != nil {
		return nil, folder.OpenError(path, err)
	}
	db = &DB{folder: dir}
	db.current.Store(s)
	return db, nil
}

// Close syncs the store, writes a checkpoint so that the next Open has nothing to
// replay, and releases everything, even if it returns an error. Calls in progress
// finish or get ErrClosed, and so do open snapshots. Closing again does nothing.
func (db *DB) Close() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.closed {
		return nil
	}
	db.closed = true
	defer db.folder.Close()
	err := db.current.Load().Close()
	for _, s := range db.superseded {
		err = errors.Join(err, s.Close())
	}
	return err
}

// Refresh moves a read-only handle on to every write acknowledged before the call.
// It costs what has been written or compacted since the last one and now and then, when that
// has added up to a share of the store, as much as Open. It lets go of the files that
// compaction has removed, whose disk space the handle holds until then. Snapshots keep their view. After an error the
// handle still works, and shows no less than before. On a writer it does nothing.
func (db *DB) Refresh() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	old := db.current.Load()
	if db.closed {
		return ErrClosed
	} else if !old.Options.ReadOnly {
		return nil
	}
	if old.Follow() {
		return nil
	}
	options := old.Options
	options.Hash = "" // the writer may have changed it since
	s, err := engine.Open(old.Dir, options, old.Env)
	if err != nil {
		return fmt.Errorf("refresh %s: %w", old.Dir.Path, err)
	}
	db.current.Store(s)
	db.superseded = append(slices.DeleteFunc(db.superseded, (*engine.Store).IsReleased), old)
	if old.State.RefuseViews() {
		_ = old.Close() // it has nothing to lose, and the handle has moved on
	}
	return nil
}

// run calls op on the current store, again if Refresh closed that under it, and
// again after rebuilding a damaged index. A failed op must have had no effect.
func (db *DB) run(op func(*engine.Store) error) error {
	for {
		s := db.current.Load()
		if err := s.Run(op); err != ErrClosed || s == db.current.Load() {
			return err
		}
	}
}

// writable returns why the handle takes no writes, if it does not. A store that Refresh has
// closed does not speak for it.
func (db *DB) writable() error {
	return db.run(func(s *engine.Store) error { return s.Writer.Writable() })
}

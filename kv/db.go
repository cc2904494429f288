package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// DB is an open store.
type DB struct {
	current atomic.Pointer[store] // changed only by Refresh
	folder  vfs.Dir               // closed with the DB; zero if it is the opener's

	mu         sync.Mutex // orders Refresh and Close; guards the fields below
	closed     bool
	superseded []*store // replaced by Refresh, and perhaps kept open by a snapshot
}

// Open opens the store in the folder dir, after recovering it if it was not closed.
// If dir is missing or empty it creates a store there; with Options.ReadOnly or
// MustExist the error matches fs.ErrNotExist instead. A folder that holds anything
// else is refused and left as it was. A store in a newer format gives an error that
// matches errors.ErrUnsupported. Nil options are the zero Options.
//
// The handle stays with the folder that it opened, whatever is later put at that path.
func Open(dir string, opts *Options) (*DB, error) {
	env := realEnvironment()
	if opts != nil && opts.InMemory {
		env.fs = vfs.NewMemory()
		return open("memory", opts, env)
	}
	dir, err := absolute(dir)
	if err != nil {
		return nil, err
	}
	return open(dir, opts, env)
}

func open(path string, opts *Options, env environment) (db *DB, err error) {
	options, err := opts.resolve()
	if err != nil {
		return nil, err
	}
	dir, err := holdFolder(env.fs, path, !options.ReadOnly && !options.MustExist)
	if err != nil {
		return nil, openError(path, err)
	}
	defer func() {
		if db == nil { // after an error, or the application's log handler has left
			dir.Close()
		}
	}()
	if db, err = openIn(dir, &options, env); err == nil {
		db.folder = dir
	}
	return db, err
}

// openIn leaves the folder for the caller to close.
func openIn(dir vfs.Dir, opts *Options, env environment) (*DB, error) {
	options, err := opts.resolve()
	if err != nil {
		return nil, err
	}
	env.memory = newBudget(dir, options, env)
	s, err := openStore(dir, options, env)
	if err != nil {
		return nil, openError(dir.Path, err)
	}
	db := new(DB)
	db.current.Store(s)
	return db, nil
}

// openError names the folder once.
func openError(path string, err error) error {
	if named, ok := err.(*fs.PathError); ok && named.Op == "open" && named.Path == path {
		return err
	}
	return fmt.Errorf("open %s: %w", path, err)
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
	err := db.current.Load().close()
	for _, s := range db.superseded {
		err = errors.Join(err, s.close())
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
	} else if !old.options.ReadOnly {
		return nil
	}
	if replayed, followed := old.writer.Follow(); followed && old.compactor.Follow() == nil {
		old.followed.Store(&replayed)
		old.totals.load(old)
		return nil
	}
	options := old.options
	options.Hash = "" // the writer may have changed it since
	s, err := openStore(old.dir, options, old.env)
	if err != nil {
		return fmt.Errorf("refresh %s: %w", old.dir.Path, err)
	}
	db.current.Store(s)
	db.superseded = append(slices.DeleteFunc(db.superseded, (*store).isReleased), old)
	if old.state.RefuseViews() {
		_ = old.close() // it has nothing to lose, and the handle has moved on
	}
	return nil
}

// run calls op on the current store, again if Refresh closed that under it, and
// again after mending a damaged index. A failed op must have had no effect.
func (db *DB) run(op func(*store) error) error {
	for {
		s := db.current.Load()
		if err := s.run(op); err != ErrClosed || s == db.current.Load() {
			return err
		}
	}
}

// writable returns why the handle takes no writes, if it does not. A store that Refresh has
// closed does not speak for it.
func (db *DB) writable() error {
	return db.run(func(s *store) error { return s.writer.Writable() })
}

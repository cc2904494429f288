package kv

import (
	"context"
	"errors"
	"iter"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/feed"
)

// ErrChangesGone means that the store cannot give every change since a Version: they are no
// longer kept, a power cut has taken back commits before the Version, or it is another store's.
// Start again from a Snapshot and its Version.
var ErrChangesGone = feed.ErrGone

// Version names a point in one store's history. It is opaque and comparable. The zero Version
// is in no history. Without Options.KeepChanges, a Version holds only for the DB that gave it.
type Version struct{ point feed.Version }

// String returns what MarshalText does.
func (v Version) String() string { return v.point.String() }

// MarshalText returns 40 hex digits. They hold no secret.
func (v Version) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText undoes MarshalText. It refuses text that has been altered.
func (v *Version) UnmarshalText(text []byte) error {
	point, err := logfile.ParseVersion(string(text))
	if err == nil {
		v.point = point
	}
	return err
}

// Version returns the point after the last commit that the handle can read.
func (db *DB) Version() Version { return Version{db.current.Load().Feed.Present()} }

// Version returns the point after the last commit that the snapshot has.
func (s *Snapshot) Version() Version { return Version{s.view.store.Feed.VersionOf(s.view.View)} }

// Change is one write of a commit. Writes that shared a sync are one commit.
type Change struct {
	// Entry has only the Key if that was deleted.
	Entry
	// An expired key has both of these. It is reported when the writer reaps it.
	Deleted, Expired bool
	// Version is where to resume: after this commit if Last, and otherwise before it.
	Version Version
	// Last marks the last change that is given of a commit.
	Last bool
}

// Changes visits, in the order of their commits, the writes to the keys of a span that were made
// after a version and before the loop began. The store need not be ordered, and Span.Reverse is
// ignored. A commit's changes keep the order of its writes, but a deleted range comes first, as
// the keys that it has removed. A write that the range undid is left out.
//
// It blocks no write, and the loop may make some. A change's bytes are valid until the next one.
// An error is the last pair that it yields. A read-only handle is refreshed if it does not know
// the version.
func (db *DB) Changes(after Version, s Span) iter.Seq2[Change, error] {
	return feedReader{db: db, ctx: context.Background(), after: after.point, span: s.own()}.changes
}

// Watch is Changes, and then waits for more. It ends with the context's error, or ErrClosed.
// On a read-only handle it calls Refresh, every few milliseconds.
//
// On a writer's handle, the store keeps the changes that the loop has yet to read, until the disk
// is full. For a loop in another process it keeps only what Options.KeepChanges asks for.
func (db *DB) Watch(ctx context.Context, after Version, s Span) iter.Seq2[Change, error] {
	return feedReader{db: db, ctx: ctx, after: after.point, span: s.own(), waits: true}.changes
}

// feedReader is one call of Changes or Watch.
type feedReader struct {
	db    *DB
	ctx   context.Context
	after feed.Version
	span  keyspan.Span
	waits bool
}

func (r feedReader) changes(yield func(Change, error) bool) {
	if err := r.read(yield); err != nil && err != errStopped {
		yield(Change{}, err)
	}
}

func (r feedReader) read(yield func(Change, error) bool) error {
	cursor, err := r.open()
	if errors.Is(err, ErrChangesGone) && r.db.current.Load().Options.ReadOnly {
		if err = r.db.Refresh(); err == nil {
			cursor, err = r.open()
		}
	}
	if err != nil {
		return err
	}
	defer cursor.Close()
	for {
		present := r.db.Version().point
		if err := r.catchUp(cursor, present, yield); err != nil || !r.waits {
			return err
		} else if err := r.wait(cursor, present); err != nil {
			return err
		}
	}
}

func (r feedReader) open() (cursor *feed.Cursor, err error) {
	err = r.db.run(func(s *engine.Store) (err error) {
		cursor, err = s.Feed.Open(r.after, r.span)
		return err
	})
	return cursor, err
}

func (r feedReader) catchUp(cursor *feed.Cursor, until feed.Version, yield func(Change, error) bool) error {
	for !cursor.Reached(until) {
		var changes []feed.Change
		err := r.db.run(func(s *engine.Store) (err error) {
			changes, err = cursor.Next(s.Feed, until)
			return err
		})
		for i := range changes {
			c := &changes[i]
			if err := r.ctx.Err(); err != nil {
				return err
			} else if !yield(Change{Entry{c.Key, c.Value, expiryTime(c.Expires)}, c.Deleted, c.Expired, Version{c.Version}, c.Last}, nil) {
				return errStopped
			}
		}
		if err != nil {
			return err
		} else if err := r.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// wait returns when there may be a commit after the version.
func (r feedReader) wait(cursor *feed.Cursor, seen feed.Version) error {
	var refresh bool
	err := r.db.run(func(s *engine.Store) (err error) {
		if !s.Options.ReadOnly {
			return s.Feed.Wait(r.ctx, seen)
		}
		cursor.Hold(s.Feed)
		refresh, err = s.Feed.Poll(r.ctx)
		return err
	})
	if refresh {
		return r.db.Refresh()
	}
	return err
}

// Package feed tells programs what has changed. It reads the commits from the segments that
// writers appended to, and never from compaction's survivors.
//
// A version is the end of a commit, and the epoch of the writer that made it. A power cut can
// take commits back, and the next writer then uses their positions again. So an epoch holds only
// up to where the next one starts. A store that keeps changes lists its epochs in the manifest.
// Any other store lists none, and each of its handles is an epoch of its own.
//
// Compaction goes on as usual, but a victim joins the history if a cursor has yet to read it, or
// the store keeps changes of its age. Dropping a segment raises the floor, below which every
// version is gone. Retention has those rules.
//
// Anyone may call a Feed or a Retention at any time. A Cursor is for one goroutine. It copies
// what it reads, so it holds up neither writers nor Close.
package feed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Version is a point between two commits.
type Version = logfile.Version

// ErrGone means that the changes after a version cannot all be given.
var ErrGone = errors.New("the changes since that version are gone")

func gone(why string) error { return fmt.Errorf("%w: %s", ErrGone, why) }

var errDropped = gone("the store no longer keeps them")

// Config is what a feed works with.
type Config struct {
	Dir      vfs.Dir
	ReadOnly bool
	State    *read.State
	Handle   uint64          // random, and the same for each store that one handle opens
	Closing  <-chan struct{} // is closed before the state is
}

// Feed gives the versions of one store, and wakes those who wait for a newer one.
type Feed struct {
	config   Config
	log      *wal.Log
	ownEpoch uint64                        // of the handle
	bell     atomic.Pointer[chan struct{}] // nil while nobody waits
	polled   atomic.Int64                  // when Poll last said to refresh, since born
	born     time.Time

	mu         sync.Mutex
	inUse      bool  // a version has been given
	unreported int64 // the latest expiry of a key that has gone without a tombstone
	cursors    []*Cursor
}

// New returns a feed.
func New(config Config) *Feed {
	log := config.State.Log()
	return &Feed{config: config, log: log, ownEpoch: logfile.EpochID(log.StoreID(), config.Handle), born: time.Now()}
}

func (f *Feed) keepsChanges() bool { return f.log.History().Listed().Keep > 0 }

// Present returns the version after the last commit that readers can see.
func (f *Feed) Present() Version {
	f.use()
	return f.versionAt(f.end())
}

// VersionOf returns the version of a view.
func (f *Feed) VersionOf(view *read.View) Version {
	end, now := view.Moment()
	v := f.versionAt(chainOf(f.log).lastCommit(end))
	if unreported := f.use(); unreported > now {
		v.Epoch = logfile.EpochID(f.log.StoreID(), ^f.config.Handle) // which is in no history
	}
	return v
}

// DurableVersionOf is VersionOf if the store keeps changes, and otherwise zero.
func (f *Feed) DurableVersionOf(view *read.View) Version {
	if !f.keepsChanges() {
		return Version{}
	}
	return f.VersionOf(view)
}

// use has every expiry reported from now on. It returns the latest that was not.
func (f *Feed) use() (unreported int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.inUse = true
	return f.unreported
}

// Wanted reports whether anyone can ask for the changes that are made from now on.
func (f *Feed) Wanted() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.inUse || f.keepsChanges()
}

// MayDropExpired reports whether compaction may leave out a record that has expired, though the
// reaper has written no tombstone for it.
func (f *Feed) MayDropExpired(expires int64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.inUse || f.keepsChanges() {
		return false
	}
	f.unreported = max(f.unreported, expires)
	return true
}

// end returns the position after the last commit that readers can see.
func (f *Feed) end() wal.Position {
	published := f.config.State.End()
	return chainOf(f.log).lastCommit(published)
}

// versionAt names the end of a commit.
func (f *Feed) versionAt(end wal.Position) Version {
	epochs := f.log.History().Listed().Epochs
	if len(epochs) == 0 {
		return Version{Epoch: f.ownEpoch, Position: end}
	}
	later := sort.Search(len(epochs), func(i int) bool { return epochs[i].Start >= end })
	return Version{Epoch: epochs[max(0, later-1)].ID, Position: end}
}

// check returns why a version is not in this store's past, if it is not.
func (f *Feed) check(v Version) error {
	if err := f.checkOrigin(v); err != nil {
		return err
	} else if v.Position > f.end() {
		return errTakenBack
	}
	return chainOf(f.log).check(v.Position)
}

// checkOrigin is the part of check that concerns the epoch.
func (f *Feed) checkOrigin(v Version) error {
	switch {
	case v == Version{}:
		return gone("the zero version is in no history")
	case v.IsForeignTo(Version{Epoch: f.ownEpoch}):
		return gone("it is a version of another store")
	case v.Epoch == f.ownEpoch:
		return nil
	}
	return checkEpoch(f.log.History().Listed().Epochs, v)
}

var errTakenBack = gone("it follows a commit that this store does not have, as after a power cut or in a copy")

func checkEpoch(epochs []logfile.Epoch, v Version) error {
	if len(epochs) == 0 {
		return gone("the store keeps no changes, so a version holds only for the handle that gave it")
	}
	for i, epoch := range slices.Backward(epochs) {
		if epoch.ID != v.Epoch {
			continue
		} else if i+1 < len(epochs) && v.Position > epochs[i+1].Start {
			return errTakenBack
		}
		return nil
	}
	return gone("it is older than the changes that the store keeps, or of a copy")
}

func (f *Feed) closed() bool {
	select {
	case <-f.config.Closing:
		return true
	default:
		return false
	}
}

// Notify follows the publishing of a commit. It costs one load while nobody waits.
func (f *Feed) Notify() {
	if f.bell.Load() != nil {
		f.ring()
	}
}

func (f *Feed) ring() {
	if bell := f.bell.Swap(nil); bell != nil {
		close(*bell)
	}
}

// Wait returns once a writer's readers can see a commit after the version.
func (f *Feed) Wait(ctx context.Context, seen Version) error {
	for f.end() <= seen.Position {
		bell := f.bell.Load()
		if bell == nil {
			fresh := make(chan struct{})
			f.bell.CompareAndSwap(nil, &fresh)
			continue
		} else if f.end() > seen.Position { // its Notify may have come before the bell
			break
		}
		select {
		case <-*bell:
		case <-ctx.Done():
			return ctx.Err()
		case <-f.config.Closing:
			return fault.ErrClosed
		}
	}
	return nil
}

// pollPeriod is how often a read-only store that is being watched looks for commits.
const pollPeriod = 4 * time.Millisecond

// Poll is Wait for a read-only store, which no commit notifies. It pauses, and reports whether it
// is this caller's turn to refresh the store.
func (f *Feed) Poll(ctx context.Context) (refresh bool, err error) {
	select {
	case <-time.After(pollPeriod):
	case <-ctx.Done():
		return false, ctx.Err()
	case <-f.config.Closing:
		return false, fault.ErrClosed
	}
	last, now := f.polled.Load(), int64(time.Since(f.born))
	return now-last >= int64(pollPeriod) && f.polled.CompareAndSwap(last, now), nil
}

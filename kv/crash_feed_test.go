package kv

import (
	"errors"
	"fmt"
	"maps"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// simFollower is a consumer that outlives every crash. It never changes once it is in a promise.
type simFollower struct {
	version Version
	state   promisedState // nil until it has begun
	// mayBeTold says that the store has a reason for ErrChangesGone.
	mayBeTold bool
}

// catchUp returns the follower after the store's changes.
func (f simFollower) catchUp(db *DB) (simFollower, error) {
	next := simFollower{version: f.version, state: maps.Clone(f.state)}
	for c, err := range db.Changes(f.version, Span{}) {
		if err != nil {
			return f, err
		} else if c.Deleted {
			delete(next.state, string(c.Key))
		} else {
			next.state[string(c.Key)] = promisedEntry{string(c.Value), expiryAt(c.Expires)}
		}
		next.version = c.Version
	}
	return next, nil
}

// checkFollower demands that the follower converge on a newly opened store, or be told of the gap
// for a reason. It leaves the follower where it is, so that later writers reuse what it has seen.
func (p *promise) checkFollower(db *DB, found promisedState) error {
	if p.follower.state == nil {
		return nil
	}
	// Only a crash that has taken back a commit leaves the store behind the follower.
	if p.cacheLost && !p.syncedForFollower && db.Version().point.Position < p.follower.version.point.Position {
		p.follower.mayBeTold = true
	}
	next, err := p.follower.catchUp(db)
	if errors.Is(err, ErrChangesGone) && p.follower.mayBeTold {
		return nil
	} else if err != nil {
		return fmt.Errorf("the follower: %w", err)
	} else if have := p.visible(next.state); !maps.Equal(have, found) {
		return fmt.Errorf("the follower was not told of a gap, and has %q", differences(have, found))
	}
	return nil
}

// followStep moves the follower to the present, from a snapshot if it must.
var followStep = simStep{"follow", func(p *simProcess) error {
	next, err := p.follower.catchUp(p.db)
	if errors.Is(err, ErrChangesGone) && (p.follower.state == nil || p.follower.mayBeTold) {
		next, err = simFollower{version: p.db.Version(), state: p.visible(p.current())}, nil
	}
	if err != nil {
		return err
	} else if have, want := p.visible(next.state), p.visible(p.current()); !maps.Equal(have, want) {
		return fmt.Errorf("the follower has %q", differences(have, want))
	}
	p.follower, p.syncedForFollower = next, p.store().State.Log().Synced() >= next.version.point.Position
	return nil
}}

// outliveHistoryStep lets the period of KeepChanges pass.
var outliveHistoryStep = simStep{"outlive the history", func(p *simProcess) error {
	p.now += int64(p.options.KeepChanges)
	p.follower.mayBeTold = true
	return nil
}}

var feedSetup = simSetup{options: Options{MaxLoad: 0.1, KeepChanges: time.Hour}, segmentSize: tinySetup.segmentSize}

// followedWorkload has a follower who lags behind compaction, who has seen unsynced commits, and
// whose history runs out.
var followedWorkload = simWorkload{"followed", feedSetup, []simStep{
	openStep, followStep, batchStep(0, 12, 150), ttlStep(10, 14), putStep(20, 1500), putStep(20, 1500), deleteStep(1),
	outliveStep, cleanStep, reached("a history", func(_ *simProcess, s Stats) bool { return s.HistoryBytes > 0 }), closeStep,
	openStep, putStep(2, 100), followStep, putStep(3, 100), killStep,
	openStep, putStep(4, 10), syncStep, putStep(4, 10), followStep, putStep(4, 10), followStep, putStep(4, 700), followStep, powerCutStep,
	openStep, putStep(5, 700), putStep(6, 700), followStep, deleteStep(20), compactStep, outliveHistoryStep, compactStep,
	reached("an empty history", func(_ *simProcess, s Stats) bool { return s.HistoryBytes == 0 }), followStep, putStep(7, 10), finishStep,
}}

func TestInjectedFaultBesideAFollower(t *testing.T) {
	t.Parallel()
	w := simWorkload{"followed", feedSetup, []simStep{
		openStep, followStep, putStep(0, 900), putStep(0, 900), compactStep, closeStep,
		openStep, deleteStep(0), followStep, outliveHistoryStep, compactStep, finishStep,
	}}
	for _, in := range injections {
		injectEverywhere(t, in, w.inMode(SyncNever).endure)
	}
}

func TestAFullDiskDropsHistoryBeforeItRefusesAWrite(t *testing.T) {
	const keys = 3000
	f, disk := onSimulatedDisk(t, keepingChanges)
	start := f.Version()
	for round := range 4 {
		f.fill(0, keys, round)
		require.NoError(t, f.Compact(ctx))
	}
	before, recent := f.Stats().HistoryBytes, newReplica(t, f.DB)
	disk.Limit(0, false)
	f.fill(keys, keys+500, 0)
	requireGone(t, f.DB, start, "no longer keeps")
	require.Less(t, f.Stats().HistoryBytes, before)
	recent.requireConverges(t, f.DB)

	disk.Limit(0, false)
	for i := range keys + 500 {
		require.NoError(t, f.Delete(key(i*7919%(keys+500))))
	}
	f.reopen()
	require.NoError(t, f.Compact(ctx))
	require.Zero(t, f.Len())
	require.ErrorIs(t, f.Put(key(0), make([]byte, 4<<20)), syscall.ENOSPC)
	require.Zero(t, f.Stats().HistoryBytes)
}

func TestASlowWatchIsToldWhenTheDiskIsFull(t *testing.T) {
	f, disk := onSimulatedDisk(t, Options{Sync: SyncNever})
	f.fill(0, 1000, 0)
	r := newReplica(t, f.DB)
	f.commitWords("begin=1")
	disk.Limit(1<<20, false)
	err := r.follow(f.Watch(ctx, r.version, Span{}), func() bool {
		for round := range 40 {
			f.fill(0, 1000, round)
			require.NoError(t, compactByHand(f.store()))
		}
		return false
	})
	require.ErrorIs(t, err, ErrChangesGone)
}

package kv

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compaction"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// startAndTake returns a process that has taken some steps on an empty disk.
func startAndTake(t *testing.T, setup simSetup, steps ...simStep) *simProcess {
	p := simWorkload{simSetup: setup}.inMode(SyncNever).start(*crashSeed)
	t.Cleanup(p.abandon)
	p.mustTake(t, steps...)
	return p
}

func (p *simProcess) mustTake(t *testing.T, steps ...simStep) {
	t.Helper()
	for _, step := range steps {
		require.NoError(t, step.take(p), "-crash.seed=%d, %s", *crashSeed, step.name)
	}
}

// failing returns a hook that fails the operations of a kind on the files with a suffix.
func failing(kind simdisk.Kind, suffix string, fault simdisk.Fault) func(simdisk.Op) simdisk.Fault {
	return func(op simdisk.Op) simdisk.Fault {
		if op.Kind == kind && strings.HasSuffix(op.Path, suffix) {
			return fault
		}
		return simdisk.Fault{}
	}
}

func (p *simProcess) countFiles(suffix string) int {
	return len(slices.DeleteFunc(p.disk.Names(simPath), func(name string) bool { return !strings.HasSuffix(name, suffix) }))
}

// rewriteLogStep is Compact without its merge.
var rewriteLogStep = simStep{"rewrite the log", func(p *simProcess) error { return p.store().RewriteLog(ctx) }}

// failedMergeStep leaves a merge pending, with its journal begun.
var failedMergeStep = simStep{"fail to merge", func(p *simProcess) error {
	before := p.before
	defer func() { p.before = before }()
	p.before = failing(simdisk.Write, ".pages", simdisk.Fault{Err: syscall.EIO})
	if err := mergeStep.take(p); err == nil {
		return errors.New("it has merged")
	}
	return nil
}}

// The Open that spoils a refused frame may end before that is durable. The next one then finds
// nothing to refuse, though the disk still has the frame.
func TestRefusedFrameStaysSpoiltAfterAnOpenThatDidNotEnd(t *testing.T) {
	p := startAndTake(t, simSetup{segmentSize: 8 << 10}, openStep, putStep(0, 0), checkpointStep, batchStep(1, 12, 50))
	interrupted := 0
	for seed := range uint64(300) {
		first := p.crashed(true, seed)
		first.before = failing(simdisk.Sync, ".journal", simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Effect(seed%2) * simdisk.DropButShow})
		if first.open() != nil {
			interrupted++
			next := first.crashed(false, seed)
			next.mustTake(t, openStep, putStep(20, 1500), syncStep)
			require.NoError(t, next.survivesPowerCut(), "seed %d", seed)
			next.abandon()
		}
		first.abandon()
	}
	require.Positive(t, interrupted)
}

func TestRefusedFrameNeedsNoRoomToBeSpoilt(t *testing.T) {
	p := startAndTake(t, simSetup{segmentSize: 8 << 10}, openStep, putStep(0, 0), checkpointStep, batchStep(1, 12, 50))
	removed := 0
	for seed := range uint64(100) {
		next := p.crashed(true, seed)
		require.NoError(t, vfs.Dir{FS: next.disk, Path: simPath}.Remove(space.Name))
		const copyOnWrite = true
		next.disk.Limit(0, copyOnWrite)
		next.mustTake(t, openStep)
		removed += 1 - next.countFiles(".journal")
		next.disk.Limit(1<<30, copyOnWrite)
		next.mustTake(t, putStep(20, 1500), syncStep)
		require.NoError(t, next.survivesPowerCut(), "seed %d", seed)
		next.abandon()
	}
	require.Positive(t, removed)
}

// Dropping an expired key changes the index, and neither the log nor its segments.
func TestMergeAmongTheExpiredKeysOfARoundLosesNoChange(t *testing.T) {
	p := startAndTake(t, simSetup{segmentSize: 64 << 10}, openStep, putStep(0, 0), ttlStep(0, 1000), outliveStep)
	s, between := p.store(), []simStep{mergeStep, failedMergeStep}
	compactor := compaction.New(compaction.Config{
		State: &s.State, Writer: s.Writer, Space: s.Space, Throttle: &s.Throttle, Events: &s.Events, Feed: s.Feed, Retention: s.Retention,
		Changed: func(*catalog.Catalog) {},
		MakeRoom: func() error {
			if len(between) > 0 {
				p.mustTake(t, between[0])
				between = between[1:]
			}
			return nil
		},
	})
	require.NoError(t, compactor.Compact(ctx, nil))
	require.Empty(t, between)
	p.mustTake(t, batchStep(0, 20, 10))
	require.NoError(t, p.crashed(false, 1).survives())
}

// The frames after a merge no longer name the void spans of the table before it.
func TestReaderThatAMergeOvertakesFindsNoVoidSlot(t *testing.T) {
	p := startAndTake(t, tinySetup, openStep, putStep(0, 0), putStep(1, 0), checkpointStep, deleteStep(1), rewriteLogStep, killStep, openStep)
	overtaken := false
	p.meanwhile = func(op simdisk.Op) {
		if op.Kind != simdisk.Map || !strings.HasSuffix(op.Path, ".pages") || overtaken {
			return
		}
		overtaken = true
		p.before = failing(simdisk.Remove, ".journal", simdisk.Fault{Effect: simdisk.Omitted}) // as on Windows
		p.mustTake(t, mergeStep, batchStep(10, 30, 10))
	}
	p.mustTake(t, readerStep, viewsStep)
	require.True(t, overtaken)
	_, err := p.reader.Get(simKey(1))
	require.ErrorIs(t, err, ErrNotFound)
	require.Zero(t, p.reader.Stats().IndexRebuilds)
}

func TestHalfChangedIndexIsNotJournalled(t *testing.T) {
	p := startAndTake(t, tinySetup, openStep, batchStep(0, 20, 0), checkpointStep)
	s := p.store()
	require.NoError(t, spoilIndex(s, simKey(5)))
	require.NoError(t, s.Writer.Exclude(func(c *catalog.Catalog) error {
		written, err := c.Journal.Flush()
		require.Zero(t, written)
		return err
	}))
}

// Each frame has the stats of every segment, however few its changes.
func TestRareWritesDoNotGrowTheJournalForEver(t *testing.T) {
	const limit = 256 << 10
	p := startAndTake(t, simSetup{segmentSize: 1 << 10, memoryLimit: 2 * limit}, openStep, batchStep(0, 1000, 0))
	for i := range 20 {
		p.mustTake(t, putStep(i, 2000))
	}
	p.mustTake(t, mergeStep)
	merged := p.db.Stats().IndexBytes
	for i := range 300 {
		require.NoError(t, p.db.Put(simKey(100+i), nil))
		p.mustTake(t, checkpointStep)
		require.Less(t, p.db.Stats().IndexBytes, merged+limit)
	}
}

func TestCloseOfAStoreInMemoryWaitsForAMerge(t *testing.T) {
	db, err := Open("", &Options{InMemory: true})
	require.NoError(t, err)
	s, closed := db.current.Load(), make(chan error, 1)
	require.NoError(t, s.Checkpoints.Exclude(func() error {
		go func() { closed <- db.Close() }()
		require.Never(t, s.IsReleased, 100*time.Millisecond, time.Millisecond)
		return nil
	}))
	require.NoError(t, <-closed)
}

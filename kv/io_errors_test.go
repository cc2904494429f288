package kv

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// injection is a way for the disk to fail.
type injection struct {
	name  string
	fault simdisk.Fault
	hits  func(simdisk.Op) bool
	// lasting says that it goes on until the store has reported it.
	lasting bool
}

func opsOfKind(kinds ...simdisk.Kind) func(simdisk.Op) bool {
	return func(op simdisk.Op) bool { return slices.Contains(kinds, op.Kind) }
}

var injections = []injection{
	{"full disk", simdisk.Fault{Err: syscall.ENOSPC}, func(op simdisk.Op) bool { return op.Grows }, true},
	{"full copy-on-write disk", simdisk.Fault{Err: syscall.ENOSPC},
		opsOfKind(simdisk.Write, simdisk.Create, simdisk.Mkdir, simdisk.Rename, simdisk.Truncate, simdisk.Remove), true},
	{"short write", simdisk.Fault{Err: syscall.ENOSPC, Effect: simdisk.ShortWrite}, opsOfKind(simdisk.Write), false},
	{"EIO", simdisk.Fault{Err: syscall.EIO}, func(simdisk.Op) bool { return true }, false},
	{"EIO after the change", simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Everything},
		opsOfKind(simdisk.Write, simdisk.Create, simdisk.Rename, simdisk.Truncate, simdisk.Remove), false},
	{"sync drops pages and shows them", simdisk.Fault{Err: syscall.EIO, Effect: simdisk.DropButShow}, opsOfKind(simdisk.Sync), false},
	{"sync drops pages and reverts them", simdisk.Fault{Err: syscall.ENOSPC, Effect: simdisk.DropAndRevert}, opsOfKind(simdisk.Sync), false},
	{"no more mappings", simdisk.Fault{Err: syscall.ENOMEM}, opsOfKind(simdisk.Map), true},
	{"remounted read-only", simdisk.Fault{Err: syscall.EROFS}, simdisk.Op.Writes, true},
}

func injectionNamed(name string) injection {
	return injections[slices.IndexFunc(injections, func(in injection) bool { return in.name == name })]
}

// injector brings an injection on at one of the operations that it hits.
type injector struct {
	injection
	skip   int // hits to let pass first
	lifted bool

	first      simdisk.Op // that failed, if any has
	syncFailed bool
	reported   bool
}

func (j *injector) fired() bool { return j.first.Kind != "" }

func (j *injector) before(op simdisk.Op) simdisk.Fault {
	if j.lifted || !j.hits(op) {
		return simdisk.Fault{}
	} else if j.skip--; j.skip >= 0 {
		return simdisk.Fault{}
	}
	if !j.fired() {
		j.first = op
	}
	j.syncFailed, j.lifted = op.Syncs(), !j.lasting
	return j.fault
}

// injectEverywhere calls run for each operation that the injection hits, in turn.
func injectEverywhere(t *testing.T, in injection, run func(j *injector, seed uint64) error) {
	stride := 5
	if *soak {
		stride = 1
	} else if testing.Short() {
		stride = 23
	}
	for skip := 0; ; skip += stride {
		j := &injector{injection: in, skip: skip}
		err := run(j, *crashSeed<<32+uint64(skip))
		require.NoError(t, err, "-crash.seed=%d: %s, from hit %d, %v", *crashSeed, in.name, skip, j.first)
		if !j.fired() {
			require.Positive(t, skip, "nothing was hit")
			t.Logf("%s: %d runs", in.name, skip/stride)
			return
		}
	}
}

// injectedWorkload is short, since it is run once for each of its operations.
var injectedWorkload = simWorkload{"injected", tinySetup, []simStep{
	openStep, putStep(0, 600), batchStep(1, 30, 20), ttlStep(25, 35), besideWrites(checkpointStep), snapshotStep, readerStep,
	putStep(40, 900), deleteStep(40), moveStep(41), syncStep, expireStep, compactStep, readerStep, releaseViewsStep,
	conditionalStep(3), rehashStep(hashing.XXHash), putStep(4, 10), closeStep,
	openStep, batchStep(0, 20, 100), killStep, openStep, batchStep(10, 30, 100), powerCutStep, openStep, putStep(5, 10), finishStep,
}}

// mappedWorkload extends a segment, and has stores through its mapping to lose.
var mappedWorkload = simWorkload{"mapped", simSetup{segmentSize: 96 << 10}, []simStep{
	openStep, putStep(0, 66_000), putStep(1, 900), reachedMappedStores, putStep(0, 30_000), syncStep, finishStep,
}}

func TestInjectedFaultAtEveryOperation(t *testing.T) {
	t.Parallel()
	for _, w := range []simWorkload{
		injectedWorkload.inMode(SyncAlways), injectedWorkload.inMode(SyncNever), mappedWorkload.inMode(SyncNever),
		spillingWorkload.inMode(SyncNever),
	} {
		t.Run(w.name, func(t *testing.T) {
			for _, in := range injections {
				injectEverywhere(t, in, w.endure)
			}
		})
	}
}

// TestInjectedFaultInRandomWorkloads has one fault of each kind in each.
func TestInjectedFaultInRandomWorkloads(t *testing.T) {
	for seed := *crashSeed; seed < *crashSeed+*injectSeeds; seed++ {
		w, random := randomWorkload(seed), rand.New(rand.NewPCG(seed, 2))
		for _, in := range injections {
			counter := &injector{injection: in, skip: math.MaxInt}
			require.NoError(t, w.endure(counter, seed), "-crash.seed=%d", seed)
			j := &injector{injection: in, skip: random.IntN(math.MaxInt - counter.skip)}
			require.NoError(t, w.endure(j, seed), "-crash.seed=%d: %s, %v", seed, in.name, j.first)
			require.True(t, j.fired())
		}
	}
}

var injectSeeds = flag.Uint64("inject.seeds", 5, "how many random workloads get faults injected")

// endure runs the workload through a fault. A step may absorb it, unless it is a failed
// sync; one that reports it must succeed when it is taken again.
func (w simWorkload) endure(j *injector, seed uint64) error {
	p := w.start(seed)
	defer p.abandon()
	p.before = j.before
	for i, step := range w.steps {
		if j.fired() && strings.HasPrefix(step.name, "reach") {
			continue
		}
		err := step.take(p)
		switch {
		case err == nil && j.syncFailed:
			err = errors.New("a failed sync was not reported")
		case err != nil && j.fired() && !j.reported:
			err = j.recoverFrom(p, step, err)
		}
		if err != nil {
			return fmt.Errorf("step %d, %s: %w", i, step.name, err)
		}
	}
	return p.survivesPowerCut()
}

func (p *simProcess) survivesPowerCut() error {
	if err := p.crashed(true, p.random.Uint64()).survives(); err != nil {
		return fmt.Errorf("after a power cut: %w", err)
	}
	return nil
}

func (j *injector) recoverFrom(p *simProcess, step simStep, reported error) error {
	if !errors.Is(reported, j.fault.Err) || errors.Is(reported, ErrCorrupt) {
		return fmt.Errorf("the error hides its cause: %w", reported)
	}
	if usage := p.disk.Usage(); p.db == nil && p.reader == nil && usage != (simdisk.Usage{}) {
		return fmt.Errorf("left open after %q: %+v", reported, usage)
	}
	// Unsynced records whose pages have been reverted are gone, and reads say so.
	p.cacheLost = p.cacheLost || j.fault.Effect == simdisk.DropAndRevert
	if err := p.checkViews(); err != nil && !(p.cacheLost && errors.Is(err, ErrCorrupt)) {
		return fmt.Errorf("reading after %q: %w", reported, err)
	}
	if err := p.survivesPowerCut(); err != nil {
		return err
	}
	j.lifted, j.reported = true, true
	if j.syncFailed && p.db != nil {
		if err := p.reopenAfterFailedSync(j.fault.Err); err != nil {
			return err
		}
	}
	j.syncFailed = false
	// Either order must work: the store as the failure left it takes any write.
	steps := []simStep{step}
	if p.db != nil && p.random.IntN(2) == 0 {
		steps = []simStep{putStep(99, 0), step}
	}
	for _, step := range steps {
		if err := step.take(p); err != nil {
			return fmt.Errorf("%s after %q: %w", step.name, reported, err)
		}
	}
	if p.db != nil {
		if err := errors.Join(putStep(98, 0).take(p), p.sync(), p.checkViews()); err != nil {
			return fmt.Errorf("writing after %q: %w", reported, err)
		}
	}
	return p.survivesPowerCut()
}

// reopenAfterFailedSync requires that nothing is written or synced until then.
func (p *simProcess) reopenAfterFailedSync(cause error) error {
	var tried []simdisk.Op
	before := p.before
	p.before = func(op simdisk.Op) simdisk.Fault {
		if op.Syncs() || op.Kind == simdisk.Write {
			tried = append(tried, op)
		}
		return simdisk.Fault{}
	}
	for i, err := range []error{
		p.db.Put(simKey(0), nil), p.db.Delete(simKey(0)), p.db.Sync(), p.db.Compact(ctx), p.db.Rehash(ctx, hashing.Universal),
		p.close(),
	} {
		if !errors.Is(err, cause) {
			return fmt.Errorf("call %d after a failed sync gave: %w", i, err)
		}
	}
	if p.before = before; len(tried) > 0 {
		return fmt.Errorf("after a failed sync the store did %v", tried)
	}
	// The reader may have seen commits that the failure has taken.
	if err := p.finish(); err != nil {
		return err
	}
	return p.open()
}

// After a failed sync, Open can take in records that only the cache has, and the cache
// may drop them before the next sync. That sync must not vouch for what follows them.
func TestInjectedEvictionAfterAFailedSync(t *testing.T) {
	refused := 0
	for seed := *crashSeed; seed < *crashSeed+60; seed++ {
		p := injectedWorkload.inMode(SyncNever).start(seed)
		for _, step := range []simStep{openStep, putStep(0, 10), syncStep, batchStep(1, 10, 100), putStep(10, 1500)} {
			require.NoError(t, step.take(p))
		}
		j := injector{injection: injectionNamed("sync drops pages and shows them"), skip: int(seed % 2)}
		p.before = j.before
		require.ErrorIs(t, p.sync(), syscall.EIO)
		require.NoError(t, p.reopenAfterFailedSync(syscall.EIO))
		p.disk.Evict()
		require.NoError(t, putStep(11, 10).take(p))
		if err := p.sync(); err != nil {
			refused++
			require.ErrorIs(t, p.db.Put(simKey(0), nil), vfs.ErrSyncFailed)
			require.ErrorIs(t, p.close(), vfs.ErrSyncFailed)
			p.cacheLost = true
			require.NoError(t, errors.Join(p.open(), putStep(11, 10).take(p), p.sync()), "-crash.seed=%d", seed)
		}
		require.NoError(t, errors.Join(p.survivesPowerCut(), p.finish()), "-crash.seed=%d", seed)
	}
	require.Positive(t, refused)
}

// A Delete of an absent key has nothing to write, unless a Put of it may come back.
func TestInjectedPutOfUnknownOutcomeStaysDeleted(t *testing.T) {
	for mode := range simModeNames {
		p := injectedWorkload.inMode(SyncMode(mode)).start(*crashSeed)
		require.NoError(t, errors.Join(p.open(), putStep(1, 0).take(p)))
		j := injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Everything}, hits: opsOfKind(simdisk.Write)}}
		p.before = j.before
		require.ErrorIs(t, putStep(0, 0).take(p), ErrOutcomeUnknown)
		require.NoError(t, deleteStep(0).take(p))
		require.NoError(t, p.crashed(false, 1).survives())
		require.NoError(t, p.finish())
	}
}

// The same holds once a seal lies over the Put, for as long as a power cut can take the seal.
func TestInjectedPutUnderAnUnsyncedSealStaysDeleted(t *testing.T) {
	p := injectedWorkload.inMode(SyncAlways).start(*crashSeed)
	require.NoError(t, errors.Join(p.open(), ttlStep(1, 5).take(p)))
	j := injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Everything}, hits: opsOfKind(simdisk.Write)}}
	p.before = j.before
	require.ErrorIs(t, putStep(0, 0).take(p), ErrOutcomeUnknown)
	require.NoError(t, errors.Join(expireStep.take(p), expireStep.take(p), deleteStep(0).take(p)))
	for range 100 {
		require.NoError(t, p.survivesPowerCut(), "-crash.seed=%d", *crashSeed)
	}
	require.NoError(t, p.finish())
}

func TestInjectedFaultInRestoreAndRepair(t *testing.T) {
	source, b, err := newSimBuild(*crashSeed)
	require.NoError(t, err)
	for name, build := range map[string]func(*simProcess) error{"restore": b.restore, "repair": b.repair} {
		t.Run(name, func(t *testing.T) {
			for _, in := range injections {
				injectEverywhere(t, in, func(j *injector, seed uint64) error { return b.endure(source.crashed(true, seed), build, j) })
			}
		})
	}
}

func (b simBuild) endure(p *simProcess, build func(*simProcess) error, j *injector) error {
	p.before = j.before
	reported := build(p)
	j.lifted = true
	if usage := p.disk.Usage(); usage != (simdisk.Usage{}) {
		return fmt.Errorf("left open after %q: %+v", reported, usage)
	} else if reported == nil && j.syncFailed {
		return errors.New("a failed sync was not reported")
	}
	if reported != nil {
		if !errors.Is(reported, j.fault.Err) {
			return fmt.Errorf("the error hides its cause: %w", reported)
		} else if left := p.disk.Names(simBuiltPath); !j.lasting && slices.ContainsFunc(left, func(name string) bool { return name != folder.LockName }) {
			return fmt.Errorf("%q left %q", reported, left)
		} else if _, err := b.isWhole(p.crashed(true, p.random.Uint64())); err != nil {
			return fmt.Errorf("a power cut after %q: %w", reported, err)
		} else if err := build(p); err != nil {
			return fmt.Errorf("again after %q: %w", reported, err)
		}
	}
	whole, err := b.isWhole(p.crashed(true, p.random.Uint64()))
	if err == nil && !whole {
		return errors.New("the finished store is gone")
	}
	return err
}

// crashedWithTail returns a store that needs recovery, behind a lasting injection.
func crashedWithTail(t *testing.T, mode SyncMode, seed uint64, name string) (*simProcess, *injector) {
	p := injectedWorkload.inMode(mode).start(seed)
	for _, step := range []simStep{openStep, batchStep(0, 40, 20), checkpointStep, batchStep(20, 60, 50), putStep(0, 1500), powerCutStep} {
		require.NoError(t, step.take(p))
	}
	j := &injector{injection: injectionNamed(name)}
	p.before = j.before
	return p, j
}

func TestInjectedFullDiskLetsACrashedStoreOpen(t *testing.T) {
	for seed := range uint64(30) {
		p, j := crashedWithTail(t, SyncMode(seed%3), seed, "full disk")
		require.NoError(t, p.open(), "seed %d", seed)
		require.ErrorIs(t, putStep(1, 5000).take(p), syscall.ENOSPC)
		require.NoError(t, p.checkViews())
		j.lifted = true
		require.NoError(t, errors.Join(putStep(1, 5000).take(p), p.finish(), p.survivesPowerCut()), "seed %d", seed)
	}
}

func TestInjectedReadOnlyFileSystem(t *testing.T) {
	for seed := range uint64(30) {
		p, _ := crashedWithTail(t, SyncMode(seed%3), seed, "remounted read-only")
		require.ErrorIs(t, p.open(), syscall.EROFS)
		require.Zero(t, p.disk.Usage())

		reader, err := open(simPath, &Options{ReadOnly: true}, p.env())
		require.NoError(t, err)
		require.NoError(t, p.settle(reader), "seed %d", seed)
		require.ErrorIs(t, reader.Put(simKey(0), nil), ErrReadOnly)
		_, err = check(ctx, simPath, p.env())
		require.NoError(t, errors.Join(err, reader.Refresh(), reader.Backup(ctx, io.Discard), reader.Close()))
		require.Zero(t, p.disk.Usage())
	}
}

// The tree does not have the key of such a Put.
func TestInjectedPutOfUnknownOutcomeStaysOutOfADeletedSpan(t *testing.T) {
	p := orderedWorkload.inMode(SyncAlways).start(*crashSeed)
	require.NoError(t, errors.Join(p.open(), putStep(9, 0).take(p)))
	j := injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Everything}, hits: opsOfKind(simdisk.Write)}}
	p.before = j.before
	require.ErrorIs(t, putStep(3, 0).take(p), ErrOutcomeUnknown)
	require.NoError(t, eraseStep(1, 5).take(p))
	for range 20 {
		require.NoError(t, p.survivesPowerCut(), "-crash.seed=%d", *crashSeed)
	}
	require.NoError(t, p.finish())
}

package kv

import (
	"errors"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine/compress"
)

func proseStep(from, to, topic int) simStep {
	return rangeStep("batch of prose", from, to, func(p *simProcess, w *simWrite) { w.value = prose(topic, p.random.IntN(1<<30)) })
}

var lessonStep = simStep{"lesson", func(p *simProcess) error { return p.store().Compressor.Maintain() }}

// compressStep sets the options of the next Open.
func compressStep(on bool) simStep {
	return simStep{"choose the options", func(p *simProcess) error {
		p.options.Compress, p.options.DropCompression = on, !on
		return nil
	}}
}

func reachedDictionaries(n int) simStep {
	return reached("dictionaries", func(p *simProcess, s Stats) bool {
		files := slices.DeleteFunc(p.disk.Names(simPath), func(name string) bool { return !compress.Owns(name) })
		return s.Dictionaries == int64(n) && len(files) == 2*n
	})
}

// compressingWorkload learns, drifts, converts beside a writer and old views, and goes back
// to plain values. One dictionary is never used.
var compressingWorkload = simWorkload{"compressing", tinySetup, []simStep{
	openStep, proseStep(0, 6, 1), closeStep, compressStep(true),
	openStep, proseStep(4, 12, 1), lessonStep, reachedDictionaries(1), proseStep(8, 14, 1), conditionalStep(9), syncStep,
	snapshotStep, readerStep, proseStep(10, 55, 2), lessonStep, reachedDictionaries(2), killStep,
	openStep, reachedDictionaries(1), snapshotStep, readerStep, deleteRangeStep(20, 55), moveStep(60),
	besideWrites(compactStep), reachedDictionaries(1), viewsStep, releaseViewsStep, proseStep(0, 3, 2), closeStep, compressStep(false),
	openStep, compactStep, reachedDictionaries(0), finishStep,
}}

func TestInjectedFaultWhileCompressing(t *testing.T) {
	t.Parallel()
	w := simWorkload{"compressing", tinySetup, []simStep{
		compressStep(true), openStep, proseStep(0, 8, 1), lessonStep, proseStep(4, 10, 1), reachedDictionaries(1), readerStep,
		compactStep, releaseViewsStep, closeStep, compressStep(false), openStep, compactStep, reachedDictionaries(0), finishStep,
	}}.inMode(SyncNever)
	for _, in := range injections {
		injectEverywhere(t, in, w.endure)
	}
}

// A write of unknown outcome may be the only one that needs a dictionary. The next write cuts
// it off in the manifest, and an Open after a kill may then remove the dictionary. Were that
// to become durable before the manifest, a power cut would bring back values that cannot be read.
func TestPowerCutRevivesNoWriteWithoutItsDictionary(t *testing.T) {
	p := simWorkload{simSetup: tinySetup}.inMode(SyncNever).start(*crashSeed)
	defer p.abandon()
	for _, step := range []simStep{compressStep(true), openStep, proseStep(0, 8, 1), syncStep, lessonStep, reachedDictionaries(1)} {
		require.NoError(t, step.take(p), step.name)
	}
	p.before = (&injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Everything}, hits: opsOfKind(simdisk.Write)}}).before
	require.ErrorIs(t, proseStep(8, 10, 1).take(p), ErrOutcomeUnknown)
	require.NoError(t, lessonStep.take(p))
	require.NoError(t, reachedDictionaries(1).take(p))
	var killed *simProcess // before the last sync of the folder, which follows the manifest's rename
	p.before = func(op simdisk.Op) simdisk.Fault {
		if op.Kind == simdisk.SyncDir {
			killed = p.crashed(false, p.random.Uint64())
		}
		return simdisk.Fault{}
	}
	require.NoError(t, putStep(20, 0).take(p))

	reopenAndCut := func(cuts int, before func(simdisk.Op) simdisk.Fault) (err error) {
		next := killed.crashed(false, p.random.Uint64())
		defer next.abandon()
		next.before = before
		require.NoError(t, next.open())
		require.NoError(t, reachedDictionaries(0).take(next))
		for ; cuts > 0 && !errors.Is(err, ErrCorrupt); cuts-- {
			err = errors.Join(err, next.survivesPowerCut())
		}
		return err
	}
	require.NoError(t, reopenAndCut(200, nil), "-crash.seed=%d", *crashSeed)
	require.ErrorIs(t, reopenAndCut(2000, func(op simdisk.Op) (fault simdisk.Fault) {
		if op.Kind == simdisk.SyncDir {
			fault.Effect = simdisk.Omitted
		}
		return fault
	}), ErrCorrupt, "without Open's sync of the folder, a value must be lost")
}

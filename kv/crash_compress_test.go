package kv

import (
	"slices"
	"testing"

	"github.com/scatterkv/scatter/internal/compress"
)

func proseStep(from, to, topic int) simStep {
	return rangeStep("batch of prose", from, to, func(p *simProcess, w *simWrite) { w.value = prose(topic, p.random.IntN(1<<30)) })
}

var lessonStep = simStep{"lesson", func(p *simProcess) error { return p.store().compressor.Tend() }}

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

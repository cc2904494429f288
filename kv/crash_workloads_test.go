package kv

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/scatterkv/scatter/internal/index/hash"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// simWorkload is the life of one store, from an empty disk to the last Close.
type simWorkload struct {
	name string
	simSetup
	steps []simStep
}

func (w simWorkload) start(seed uint64) *simProcess {
	return newSimProcess(simdisk.New(seed), w.simSetup, newPromise(w.options.Hash), seed)
}

var simModeNames = [...]string{SyncAlways: "always", SyncPeriodic: "periodic", SyncNever: "never"}

func (w simWorkload) inMode(mode SyncMode) simWorkload {
	w.name, w.options.Sync = fmt.Sprint(w.name, "/", simModeNames[mode]), mode
	return w
}

// tinySetup has 25 keys to a bucket, and some 60 records to a segment.
var tinySetup = simSetup{options: Options{MaxLoad: 0.1}, segmentSize: 2 << 10}

// reached fails a workload that no longer does what it is there for.
func reached(what string, holds func(*simProcess, Stats) bool) simStep {
	return simStep{"reach " + what, func(p *simProcess) error {
		if stats := p.db.Stats(); !holds(p, stats) {
			return fmt.Errorf("not reached: %+v", stats)
		}
		return nil
	}}
}

var reachedMappedStores = reached("mapped stores", func(p *simProcess, _ Stats) bool {
	return p.options.Sync == SyncAlways || p.disk.MappedStores() > 0
})

var growingWorkload = simWorkload{"growing", tinySetup, []simStep{
	openStep, putStep(0, 10), putStep(1, 700), tickStep, batchStep(2, 24, 10), conditionalStep(1), conditionalStep(30),
	checkpointStep, ttlStep(10, 40), moveStep(41), tickStep, batchStep(42, 56, 40),
	reached("several segments", func(_ *simProcess, s Stats) bool { return s.Segments > 1 }),
	besideWrites(checkpointStep), besideWrites(mergeStep), deleteStep(3), ttlStep(35, 45), expireStep, syncStep, putStep(60, 3000), closeStep,
	openStep, putStep(4, 600), tickStep, batchStep(0, 20, 100), killStep,
	openStep, deleteStep(60), expireStep, batchStep(20, 40, 100), powerCutStep,
	openStep, putStep(5, 2000), unusableCloseStep, openStep, finishStep,
}}

var reshapingWorkload = simWorkload{"reshaping", tinySetup, []simStep{
	openStep, batchStep(0, 70, 20), ttlStep(60, 80), checkpointStep, putStep(0, 10), snapshotStep, readerStep,
	batchStep(0, 40, 30), deleteRangeStep(40, 50), tickStep, expireStep, besideWrites(compactStep),
	reached("pinned segments", func(_ *simProcess, s Stats) bool { return s.Compactions > 0 && s.PinnedBytes > 0 }),
	viewsStep, putStep(1, 10), rehashStep(hashing.Universal), viewsStep, readerStep, deleteStep(2),
	rehashStep(hashing.XXHash), viewsStep, releaseViewsStep, deleteRangeStep(8, 80), compactStep,
	reached("a shrunken index", func(_ *simProcess, s Stats) bool { return s.Buckets == 1 && s.IndexBytes == hash.PageSize }),
	finishStep,
}}

// bulkyWorkload extends its segments step by step, appends through the mapping when
// much is unsynced, and has a function that fills overflow pages.
var bulkyWorkload = simWorkload{"bulky", simSetup{options: Options{Hash: hashing.Uniform, MaxLoad: 0.9}, segmentSize: 96 << 10}, []simStep{
	openStep, batchStep(0, 270, 0), putStep(0, 60_000), putStep(1, 900), batchStep(2, 12, 200), deleteStep(12),
	reachedMappedStores, mergeStep, reached("overflow pages", func(_ *simProcess, s Stats) bool { return s.OverflowPages > 0 }),
	putStep(0, 30_000), putStep(13, 600), tickStep, checkpointStep, putStep(0, 10), finishStep,
}}

// spillingWorkload has so little memory that its writes wait for merges, and its reader makes its own.
var spillingWorkload = simWorkload{"spilling", simSetup{options: tinySetup.options, segmentSize: 8 << 10, memoryLimit: 8 << 10}, []simStep{
	openStep, batchStep(0, 60, 10), readerStep, batchStep(30, 130, 10), batchStep(0, 80, 10), readerStep,
	reached("a spill", func(p *simProcess, s Stats) bool { return s.Checkpoints > 0 && p.reader.Stats().SpilledBytes > 0 }),
	viewsStep, killStep, openStep, deleteStep(3), finishStep,
}}

// holesWorkload cleans around old segments that keep dead values, so deletes and expired
// keys are carried, and some of their keys put again. No checkpoint keeps up with it.
var holesWorkload = simWorkload{"holes", tinySetup, []simStep{
	openStep, batchStep(0, 12, 150), checkpointStep, snapshotStep, readerStep,
	deleteStep(0), deleteStep(1), ttlStep(2, 3), putStep(20, 1500), putStep(20, 1500), putStep(1, 10), putStep(20, 1500), putStep(20, 1500),
	outliveStep, cleanStep,
	reached("carried deletes", func(p *simProcess, s Stats) bool { return retainedBytes(p.store()) > 0 && s.Checkpoints == 1 }),
	viewsStep, readerStep, putStep(0, 10), tickStep, putStep(20, 1500), putStep(20, 1500), besideWrites(cleanStep), viewsStep, killStep,
	openStep, putStep(20, 1500), putStep(20, 1500), checkpointStep, cleanStep, releaseViewsStep, compactStep,
	reached("a clean log", func(_ *simProcess, s Stats) bool { return s.DeadBytes == 0 }), finishStep,
}}

func simWorkloads() (all []simWorkload) {
	for _, w := range []simWorkload{growingWorkload, reshapingWorkload, holesWorkload, bulkyWorkload} {
		for mode := range simModeNames {
			all = append(all, w.inMode(SyncMode(mode)))
		}
	}
	all = append(all, spillingWorkload.inMode(SyncNever), compressingWorkload.inMode(SyncAlways), compressingWorkload.inMode(SyncNever))
	all = append(all, erasingWorkload.inMode(SyncAlways), sortingWorkload.inMode(SyncNever), skippingWorkload.inMode(SyncAlways))
	all = append(all, followedWorkload.inMode(SyncAlways), followedWorkload.inMode(SyncNever))
	return append(all, orderedWorkload.inMode(SyncAlways), orderedWorkload.inMode(SyncNever), reorderingWorkload.inMode(SyncNever))
}

// randomWorkload puts the steps in orders that nobody thought of.
func randomWorkload(seed uint64) simWorkload {
	random := rand.New(rand.NewPCG(seed, 0))
	w := simWorkload{"random", tinySetup, []simStep{openStep}}
	w.options.Ordered = seed%2 == 0
	w.options.Compress = seed%4 >= 2
	if seed%3 == 0 {
		w.options.KeepChanges, w.steps = 24*time.Hour, append(w.steps, followStep)
	}
	functions := []hashing.Function{hashing.Universal, hashing.XXHash, hashing.Division}
	for range 25 {
		i := random.IntN(60)
		j := i + 1 + random.IntN(40)
		choices := [][]simStep{
			{putStep(i, random.IntN(100))}, {putStep(i, random.IntN(2500))}, {deleteStep(i)},
			{batchStep(i, j, random.IntN(40))}, {batchStep(i, j, 0), tickStep}, {deleteRangeStep(i, j)},
			{ttlStep(i, j)}, {expireStep}, {conditionalStep(i), tickStep}, {moveStep(j)}, {syncStep},
			{checkpointStep}, {besideWrites(checkpointStep)}, {besideWrites(mergeStep)}, {besideWrites(refreshStep)}, {compactStep, viewsStep}, {besideWrites(compactStep)},
			{snapshotStep, readerStep}, {cleanStep, viewsStep}, {outliveStep, besideWrites(cleanStep)},
			{putStep(i, 2000), putStep(i, 2000), deleteStep(j), cleanStep},
			{viewsStep, releaseViewsStep}, {rehashStep(functions[i%len(functions)])},
			{closeStep, openStep}, {killStep, openStep}, {powerCutStep, openStep},
		}
		w.steps = append(w.steps, choices[random.IntN(len(choices))]...)
		if w.options.KeepChanges > 0 && i%5 == 0 {
			w.steps = append(w.steps, followStep)
		}
	}
	w.steps = append(w.steps, viewsStep, finishStep)
	return w.inMode(SyncMode(random.IntN(len(simModeNames))))
}

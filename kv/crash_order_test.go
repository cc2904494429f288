package kv

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// matchesRange passes a store without order.
func (want promisedState) matchesRange(source promisedSource) error {
	keys := slices.Sorted(maps.Keys(want))
	for e, err := range source.Range(Span{}) {
		if err == ErrUnordered {
			return nil
		} else if err != nil {
			return err
		} else if len(keys) == 0 || keys[0] != string(e.Key) || want[keys[0]] != (promisedEntry{string(e.Value), expiryAt(e.Expires)}) {
			return fmt.Errorf("a range and a scan disagree at the key %.20q", e.Key)
		}
		keys = keys[1:]
	}
	if len(keys) > 0 {
		return fmt.Errorf("a range ends before the key %.20q", keys[0])
	}
	return nil
}

// longKeysStep puts keys of which a few fill a node of the tree.
func longKeysStep(from, to, size int) simStep {
	return rangeStep("batch of long keys", from, to, func(p *simProcess, w *simWrite) {
		w.key, w.value = append(w.key, bytes.Repeat([]byte{'+'}, size-len(w.key))...), p.newValue(0)
	})
}

func eraseStep(from, to int) simStep {
	return simStep{"delete a span", func(p *simProcess) error {
		span := Span{From: simKey(from), To: simKey(to)}
		var writes []simWrite
		for key := range p.current() {
			if inSpan(span, key) {
				writes = append(writes, simWrite{key: []byte(key)})
			}
		}
		return p.commit(writes, func() error { return p.db.DeleteRange(span) })
	}}
}

// orderStep opens the store with order added or dropped. Those who recover from a crash in
// it ask for neither.
func orderStep(ordered bool) simStep {
	return simStep{fmt.Sprint("open with order ", ordered), func(p *simProcess) error {
		options := p.options
		options.Ordered, options.DropOrder = ordered, !ordered
		db, err := open(simPath, &options, p.env())
		if err != nil {
			return err
		}
		return errors.Join(p.settle(db), db.Close())
	}}
}

func reachedOrder(bytes int64) simStep {
	return reached("a tree", func(_ *simProcess, s Stats) bool { return s.Ordered == (bytes > 0) && s.OrderBytes >= bytes })
}

// orderedWorkload has a tree of several levels, and compacts away keys that its checkpoint has.
var orderedWorkload = simWorkload{"ordered", simSetup{options: Options{MaxLoad: 0.1, Ordered: true}, segmentSize: 4 << 10}, []simStep{
	openStep, batchStep(0, 20, 10), longKeysStep(0, 12, 700), ttlStep(15, 40), reachedOrder(8000), checkpointStep,
	snapshotStep, readerStep, eraseStep(2, 9), moveStep(41), expireStep, besideWrites(compactStep), viewsStep,
	releaseViewsStep, eraseStep(0, 18), killStep, openStep, putStep(3, 10), finishStep,
}}

// erasingWorkload deletes a span whose tombstones reach the log in several pieces.
var erasingWorkload = simWorkload{"erasing", simSetup{options: Options{Ordered: true}, segmentSize: 32 << 10}, []simStep{
	openStep, batchStep(0, 300, 0), snapshotStep, eraseStep(2, 298), viewsStep, releaseViewsStep, finishStep,
}}

// reorderingWorkload gains order and loses it, with changes in the journal each time.
var reorderingWorkload = simWorkload{"reordering", tinySetup, []simStep{
	openStep, batchStep(0, 20, 10), checkpointStep, longKeysStep(30, 31, 3000), batchStep(10, 25, 10),
	killStep, orderStep(true), openStep, reachedOrder(1), eraseStep(3, 16), killStep,
	orderStep(false), openStep, reachedOrder(0), putStep(4, 10), finishStep,
}}

// refreshStep refreshes the tree's hints, as if ranges had found many of them stale.
var refreshStep = simStep{"refresh the hints", func(p *simProcess) error {
	c, _ := p.store().State.Catalog()
	c.Hints.NoteMisses(math.MaxInt32)
	return checkpointStep.take(p)
}}

var reachedSortedLog = simStep{"reach a sorted log", func(p *simProcess) error { return checkSortedLog(p.db) }}

// sortingWorkload has so little memory that its sort makes runs first. Several of its records
// begin within the bytes of one dead bit.
var sortingWorkload = simWorkload{"sorting", simSetup{options: Options{Ordered: true}, segmentSize: 2 << 10, memoryLimit: 4 << 10}, []simStep{
	openStep, batchStep(10, 14, 400), batchStep(0, 4, 400), batchStep(20, 24, 400), batchStep(14, 18, 0), batchStep(4, 9, 400),
	putStep(15, 0), deleteStep(1), besideWrites(refreshStep), putStep(16, 0), snapshotStep, readerStep, compactStep, reachedSortedLog,
	viewsStep, readerStep, putStep(2, 0), besideWrites(compactStep), viewsStep, releaseViewsStep, finishStep,
}}

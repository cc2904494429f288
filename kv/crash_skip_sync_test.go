package kv

import "errors"

// unsyncedUpdateStep puts each key in [from, to).
func unsyncedUpdateStep(from, to, padding int) simStep {
	return simStep{"transaction without a sync", func(p *simProcess) error {
		var writes []simWrite
		for i := from; i < to; i++ {
			writes = append(writes, simWrite{key: simKey(i), value: p.newValue(padding)})
		}
		putAll := func(tx *Tx) (err error) {
			tx.SkipSync()
			for _, w := range writes {
				err = errors.Join(err, tx.Put(w.key, w.value))
			}
			return err
		}
		return p.commitUnsynced(writes, func() error { return p.db.Update(putAll) })
	}}
}

// unsyncedEraseStep deletes every key from one on.
func unsyncedEraseStep(from int) simStep {
	return simStep{"delete a span without a sync", func(p *simProcess) error {
		span := Span{From: simKey(from)}
		var writes []simWrite
		for key := range p.current() {
			if inSpan(span, key) {
				writes = append(writes, simWrite{key: []byte(key)})
			}
		}
		var b Batch
		b.SkipSync()
		b.DeleteRange(span)
		return p.commitUnsynced(writes, func() error { return p.db.Apply(&b) })
	}}
}

// commitUnsynced is commit for a write with SkipSync, which promises nothing about a power cut.
func (p *simProcess) commitUnsynced(writes []simWrite, write func() error) error {
	durable := p.durable
	err := p.commit(writes, write)
	p.durable = durable
	return err
}

var reachedUnsynced = reached("an unsynced commit", func(p *simProcess, _ Stats) bool {
	log := p.store().State.Log()
	return log.Synced() < log.End()
})

// skippingWorkload is a durable writer who leaves out some syncs. What follows them is each thing
// that must make up for that: a write, a delete and a range delete that find nothing, a round that
// drops the values they replaced, a checkpoint, the next writer, and Close.
var skippingWorkload = simWorkload{"skipping", simSetup{options: Options{Ordered: true}, segmentSize: tinySetup.segmentSize}, []simStep{
	openStep, batchStep(0, 8, 150), unsyncedUpdateStep(0, 2, 600), reachedUnsynced, putStep(9, 10),
	unsyncedEraseStep(7), reachedUnsynced, deleteStep(7), unsyncedEraseStep(6), eraseStep(6, 7),
	unsyncedUpdateStep(0, 6, 300), unsyncedUpdateStep(0, 2, 600), reachedUnsynced, compactStep,
	unsyncedEraseStep(4), checkpointStep, unsyncedUpdateStep(1, 2, 600), killStep,
	openStep, unsyncedUpdateStep(2, 3, 600), powerCutStep, openStep, unsyncedUpdateStep(3, 4, 600), finishStep,
}}

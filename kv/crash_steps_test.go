package kv

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

// simStep is one call of the store. After an error it can be taken again.
type simStep struct {
	name string
	take func(*simProcess) error
}

var (
	openStep       = simStep{"open", (*simProcess).open}
	closeStep      = simStep{"close", (*simProcess).close}
	finishStep     = simStep{"finish", (*simProcess).finish}
	syncStep       = simStep{"sync", (*simProcess).sync}
	viewsStep      = simStep{"read the views", (*simProcess).checkViews}
	checkpointStep = simStep{"checkpoint", func(p *simProcess) error { return p.store().Checkpoints.Run(ctx, checkpoint.Journalled) }}
	mergeStep      = simStep{"merge", func(p *simProcess) error { return p.store().Checkpoints.Run(ctx, checkpoint.Merged) }}
	compactStep    = simStep{"compact", func(p *simProcess) error { return p.db.Compact(ctx) }}
	killStep       = simStep{"kill", func(p *simProcess) error { p.restart(false); return nil }}
	powerCutStep   = simStep{"power cut", func(p *simProcess) error { p.restart(true); return nil }}

	// tickStep is the timer of SyncPeriodic.
	tickStep = simStep{"tick", func(p *simProcess) error {
		if p.options.Sync != SyncPeriodic {
			return nil
		}
		return p.syncBy(p.store().Background.PeriodicSync)
	}}

	expireStep = simStep{"expire", func(p *simProcess) error {
		p.now += int64(time.Minute)
		return p.store().Reaper.ReapAll(ctx)
	}}

	// cleanStep does the rounds that the background would. They have no caller to tell,
	// so it is the next writer who hears of a failed sync.
	cleanStep = simStep{"clean", func(p *simProcess) error { return cmp.Or(compactByHand(p.store()), p.store().Writer.Writable()) }}

	// outliveStep lets keys expire, and leaves them for a round to find.
	outliveStep = simStep{"let time pass", func(p *simProcess) error { p.now += int64(2 * time.Minute); return nil }}

	// unusableCloseStep closes a store that cannot take a last checkpoint.
	unusableCloseStep = simStep{"close with an unusable index", func(p *simProcess) error {
		if p.db != nil {
			if err := spoilIndex(p.store(), simKey(5)); err != nil {
				return err
			}
		}
		return p.close()
	}}

	snapshotStep = simStep{"snapshot", func(p *simProcess) (err error) {
		if p.snapshot != nil {
			_ = p.snapshot.Close()
		}
		p.snapshot, err = p.db.Snapshot()
		p.snapshotState = p.visible(p.current())
		return err
	}}

	// readerStep opens a read-only handle, or refreshes it.
	readerStep = simStep{"open or refresh the reader", func(p *simProcess) (err error) {
		if p.reader == nil {
			p.reader, err = open(simPath, &Options{ReadOnly: true}, p.env())
		} else {
			err = p.reader.Refresh()
		}
		if err == nil {
			p.readerState = p.current()
		}
		return err
	}}

	releaseViewsStep = simStep{"release the views", func(p *simProcess) error {
		if p.snapshot != nil {
			_ = p.snapshot.Close()
			p.snapshot = nil
		}
		return p.closeReader()
	}}
)

// besideWrites commits in the middle of a step, where another goroutine could: whenever
// a file of the index is about to be synced, and now and then elsewhere.
func besideWrites(step simStep) simStep {
	return simStep{step.name + " beside a writer", func(p *simProcess) (err error) {
		p.meanwhile = func(op simdisk.Op) {
			if err != nil || !p.couldWriteDuring(op) {
				return
			}
			if op.Kind == simdisk.Sync && indexfile.Owns(filepath.Base(op.Path)) || p.random.IntN(12) == 0 {
				from := p.random.IntN(25)
				err = batchStep(from, from+5, 80).take(p)
			}
		}
		stepErr := step.take(p)
		p.meanwhile = nil
		return errors.Join(err, stepErr)
	}}
}

// couldWriteDuring reports false if a write might have to wait for op.
func (p *simProcess) couldWriteDuring(op simdisk.Op) bool {
	maySyncLog := op.Kind == simdisk.SyncDir || strings.HasSuffix(op.Path, ".log") || strings.HasSuffix(op.Path, "SYNCED")
	if p.options.Sync == SyncAlways && maySyncLog || p.store().State.Log().MayRevive() || p.store().Checkpoints.IsOverLimit() {
		return false
	}
	return !slices.ContainsFunc(simdisk.Callers(), func(call runtime.Frame) bool { return holdsUpWriters.MatchString(call.Function) })
}

var holdsUpWriters = regexp.MustCompile(`commit\.\(\*Writer\)\.(commitGroup|Exclude)$|space\.\(\*Manager\)`)

// spoilIndex publishes the deletion of a key twice, which leaves the index unusable.
func spoilIndex(s *engine.Store, key []byte) error {
	err := s.Writer.Inspect(func(c *catalog.Catalog) error {
		p := catalog.Plan{Records: []wal.Record{{Kind: wal.Delete, Key: key, Position: c.End}}}
		again := p
		err := errors.Join(p.Resolve(c), again.Resolve(c))
		p.Prepare(c)
		_, _ = s.State.Publish(&p), s.State.Publish(&again)
		return err
	})
	if _, unusable := s.State.Catalog(); err == nil && !fault.IsInIndex(unusable) {
		return errors.New("the index is still usable")
	}
	return err
}

func simKey(i int) []byte { return fmt.Appendf(nil, "k%04d", i) }

// newValue returns a value that no other commit has. Its padding is zeros or not,
// since zeros are also what an unwritten sector holds.
func (p *simProcess) newValue(padding int) []byte {
	filler := [...]string{"\x00", "v", "v"}[p.random.IntN(3)]
	return fmt.Appendf(nil, "%x%s", p.random.Uint32(), strings.Repeat(filler, padding))
}

func putStep(i, padding int) simStep {
	return simStep{"put", func(p *simProcess) error {
		w := simWrite{key: simKey(i), value: p.newValue(padding)}
		return p.commit([]simWrite{w}, func() error { return p.db.Put(w.key, w.value) })
	}}
}

func deleteStep(i int) simStep {
	return simStep{"delete", func(p *simProcess) error {
		return p.commit([]simWrite{{key: simKey(i)}}, func() error { return p.db.Delete(simKey(i)) })
	}}
}

// rangeStep applies a batch with a write for each key in [from, to).
func rangeStep(name string, from, to int, fill func(*simProcess, *simWrite)) simStep {
	return simStep{name, func(p *simProcess) error {
		var b Batch
		var writes []simWrite
		for i := from; i < to; i++ {
			w := simWrite{key: simKey(i)}
			switch fill(p, &w); {
			case w.value == nil:
				b.Delete(w.key)
			case w.ttl > 0:
				b.PutWithTTL(w.key, w.value, w.ttl)
			default:
				b.Put(w.key, w.value)
			}
			writes = append(writes, w)
		}
		return p.commit(writes, func() error { return p.db.Apply(&b) })
	}}
}

func batchStep(from, to, padding int) simStep {
	return rangeStep("batch", from, to, func(p *simProcess, w *simWrite) { w.value = p.newValue(padding) })
}

func deleteRangeStep(from, to int) simStep {
	return rangeStep("batch of deletes", from, to, func(*simProcess, *simWrite) {})
}

// ttlStep writes keys that last for one expireStep or for two.
func ttlStep(from, to int) simStep {
	return rangeStep("batch with TTLs", from, to, func(p *simProcess, w *simWrite) {
		w.value, w.ttl = p.newValue(0), time.Duration(1+p.random.IntN(2))*time.Minute
	})
}

// conditionalStep is CompareAndSwap if the key is present, and else PutIfAbsent.
func conditionalStep(i int) simStep {
	return simStep{"conditional write", func(p *simProcess) error {
		w := simWrite{key: simKey(i), value: p.newValue(20)}
		old, present := p.visible(p.current())[string(w.key)]
		return p.commit([]simWrite{w}, func() (err error) {
			var done bool
			if present {
				done, err = p.db.CompareAndSwap(w.key, []byte(old.value), w.value)
			} else {
				done, err = p.db.PutIfAbsent(w.key, w.value)
			}
			if err == nil && !done {
				return errors.New("a true condition failed")
			}
			return err
		})
	}}
}

// moveStep renames the smallest key, in a transaction.
func moveStep(to int) simStep {
	return simStep{"transaction", func(p *simProcess) error {
		state := p.visible(p.current())
		if len(state) == 0 {
			return nil
		}
		from := []byte(slices.Min(slices.Collect(maps.Keys(state))))
		writes := []simWrite{{key: from}, {key: simKey(to), value: []byte(state[string(from)].value)}}
		return p.commit(writes, func() error {
			return p.db.Update(func(tx *Tx) error {
				value, err := tx.Get(from)
				return errors.Join(err, tx.Delete(from), tx.Put(simKey(to), value))
			})
		})
	}}
}

func rehashStep(function hashing.Function) simStep {
	return simStep{"rehash to " + string(function), func(p *simProcess) error {
		p.functions[1] = function
		err := p.db.Rehash(ctx, function)
		if err == nil {
			p.functions[0] = function
		}
		return err
	}}
}

package restart

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A step is what one process does. Each is killed at its end, so only a load closes the store.
type step int

const (
	loading step = iota
	serving
	reading // beside the process that is serving
	restarting
)

// An order is a step for a child process.
type order struct {
	Step          step
	Store         stores.Name
	Dir           string
	Data          workload.Spec
	MemoryLimit   int64 // in MiB
	Gets, Service time.Duration
	Churn, Sorted bool
	Seed          uint64 // picks the keys
	Profile       string // the start of a path, or ""
}

func (o order) run(ctx context.Context, s step) (f result.Figures, err error) {
	o.Step = s
	if answered, err := child.Run(ctx, child.Self, o, &f); !answered {
		return nil, err
	}
	return f, nil
}

const (
	batchSize  = 1000
	firstGets  = 1000
	firstRange = 100
)

type process struct {
	order
	data    *workload.Dataset
	store   stores.Store
	reader  stores.Reader
	figures result.Figures
}

func serve(o order) (err error) {
	p := &process{order: o, figures: result.Figures{}}
	if p.data, err = workload.New(o.Data); err != nil {
		return err
	}
	work := [...]func() error{loading: p.load, serving: p.serve, reading: p.restart, restarting: p.restart}[o.Step]
	if err := work(); err != nil {
		return err
	} else if err := child.Answer(p.figures); err != nil {
		return err
	}
	return child.Die()
}

func (p *process) open() (err error) {
	p.store, err = p.Store.Open(stores.Config{Dir: p.Dir, Writers: 1, Upkeep: true, ReadOnly: p.Step == reading, MemoryLimit: p.MemoryLimit << 20})
	if err == nil {
		p.reader, err = p.store.NewReader(false)
	}
	return err
}

// pick returns a random index. Only the odd ones are ever deleted.
func (p *process) pick() uint64 {
	p.Seed++
	return p.data.Pick(p.Seed)
}

// load fills the store, unless an earlier run has.
func (p *process) load() error {
	if err := p.open(); err != nil {
		return err
	}
	_, loaded, err := p.reader.Get(nil, p.data.AppendKey(nil, uint64(p.data.Keys-1)&^1))
	block := p.data.NewBlock(batchSize)
	var sorted []uint64
	if p.Sorted && !loaded {
		sorted = p.data.Sorted(0)
	}
	for first := 0; first < p.data.Keys && !loaded && err == nil; first += len(block.Keys) {
		if p.Sorted {
			block.Trim(p.data.Keys - first)
			copy(block.Indexes, sorted[first:])
			block.Fill()
		} else {
			block.FillFrom(first)
		}
		err = p.store.PutBatch(block.Keys, block.Values)
	}
	return errors.Join(err, p.reader.Close(), p.store.Close())
}

// serve returns while the store is still being written to.
func (p *process) serve() error {
	if err := p.open(); err != nil {
		return err
	} else if err := p.timeGets(); err != nil {
		return err
	}
	var writes atomic.Int64
	failed, reader, began := make(chan error, 1), p.order, time.Now()
	go func() { failed <- p.write(&writes) }()
	time.Sleep(p.Service)
	p.figures[writeRate] = float64(writes.Load()) / time.Since(began).Seconds()
	if p.Store != stores.Pebble { // which admits one process
		f, err := reader.run(context.Background(), reading)
		if err != nil {
			return err
		}
		p.figures[readerTime] = f[restartTime]
	}
	select {
	case err := <-failed:
		return err
	default:
		return nil
	}
}

func (p *process) timeGets() error {
	const between = 100 // looks at the clock
	for gets, began := between, time.Now(); time.Since(began) < p.Gets; gets += between {
		if err := p.get(between); err != nil {
			return err
		}
		p.figures[getRate] = float64(gets) / time.Since(began).Seconds()
	}
	return nil
}

// write goes on until it fails.
func (p *process) write(count *atomic.Int64) (err error) {
	for block := p.data.NewBlock(batchSize); err == nil; count.Add(int64(len(block.Keys))) {
		for i := range block.Indexes {
			block.Indexes[i] = p.pick()
			if p.Churn {
				block.Indexes[i] |= 1
			}
		}
		block.Fill()
		if p.Churn {
			err = p.replace(block)
		} else {
			err = p.store.PutBatch(block.Keys, block.Values)
		}
	}
	return err
}

// replace changes the set of keys, which an overwrite does not.
func (p *process) replace(block *workload.Block) error {
	store := p.store.(stores.Deleter)
	for i, key := range block.Keys {
		if err := errors.Join(store.Delete(key), store.Put(key, block.Values[i])); err != nil {
			return err
		}
	}
	return nil
}

// restart times Open and the first requests, so that work which a store puts off still counts.
func (p *process) restart() error {
	if p.Profile != "" {
		p.Profile += [...]string{reading: "-reader.pprof", restarting: "-restart.pprof"}[p.Step]
	}
	stopProfile, err := child.Profile(p.Profile)
	if err != nil {
		return err
	}
	p.Seed = ^p.Seed // not the keys that were written first
	began := time.Now()
	if err := p.open(); err != nil {
		return err
	}
	err = p.get(firstGets)
	if p.Step == restarting {
		err = errors.Join(err, p.store.Put(p.data.AppendKey(nil, 0), p.data.AppendValue(nil, 0, 0)))
	}
	if p.Store != stores.Scatter {
		err = errors.Join(err, p.readRange())
	}
	p.figures[restartTime] = time.Since(began).Seconds()
	return errors.Join(err, stopProfile())
}

func (p *process) get(count int) (err error) {
	var key, value []byte
	for range count {
		index := p.pick() &^ 1
		key = p.data.AppendKey(key[:0], index)
		if value, _, err = p.reader.Get(value[:0], key); err != nil {
			return err
		} else if !p.data.Valid(index, value) {
			return fmt.Errorf("key %d is lost, or has a wrong value", index)
		}
	}
	return nil
}

func (p *process) readRange() error {
	wanted, found := min(firstRange, p.data.Keys/2), 0
	err := p.reader.(stores.Ranger).Range(nil, func(key, value []byte) bool {
		if !p.data.Valid(workload.IndexOfRandom(key), value) {
			return false
		}
		found++
		return found < wanted
	})
	if err == nil && found < wanted {
		return fmt.Errorf("a range gave %d sound entries, not %d", found, wanted)
	}
	return err
}

package large

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"os"
	"path/filepath"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

// A stage is one process in the life of the store.
type stage struct {
	name     stores.Name
	title    string
	optional bool
	killed   bool // the process ends without closing the store
	work     func(*process) error
}

var stages = []stage{
	{name: "load", title: "Load in batches of 1,000", work: (*process).load},
	{name: "overwrite", title: "Overwrite a fifth by Puts; kill", killed: true, work: (*process).overwrite},
	{name: "reader", title: "Open read-only", optional: true, work: func(p *process) error { return p.open(true) }},
	{name: "reopen", title: "Reopen", work: func(p *process) error { return p.open(false) }},
	{name: "rehash", title: "Rehash with new secrets", optional: true, work: (*process).rehash},
	{name: "rebuild", title: "Rebuild the index", optional: true, work: (*process).rebuild},
	{name: "check", title: "Check", optional: true, work: (*process).check},
	{name: "verify", title: "Verify every key", work: (*process).verify},
}

// An order is a stage for a child process.
type order struct {
	Stage       int
	Dir         string
	Keys        int
	MemoryLimit int64
}

func spec(keys int) workload.Spec {
	return workload.Spec{Shape: workload.Random, Keys: keys, ValueSize: 8}
}

type process struct {
	order
	data *workload.Dataset
	db   *kv.DB
	// spilled follows the store from its opening on.
	spilled *machine.Peak
}

func serve(o order) (err error) {
	p, s := &process{order: o}, stages[o.Stage]
	if p.data, err = workload.New(spec(o.Keys)); err != nil {
		return err
	}
	peak := machine.WatchMemory()
	if err := s.work(p); err != nil {
		return err
	}
	f := result.Figures{}
	if p.db != nil {
		most, err := p.spilled.Stop()
		if f[spilled] = float64(most); !s.killed {
			err = errors.Join(err, p.db.Close())
		}
		if err != nil {
			return err
		}
	}
	held, heldErr := peak.Stop()
	wrote, wroteErr := machine.BytesWritten()
	took, tookErr := machine.ProcessorTime()
	f[memory], f[written], f[processor] = float64(held), float64(wrote), took.Seconds()
	if err := errors.Join(heldErr, wroteErr, tookErr); err != nil {
		return err
	} else if err := child.Answer(f); err != nil || !s.killed {
		return err
	}
	return child.Die()
}

func (p *process) open(readOnly bool) (err error) {
	if p.db, err = kv.Open(p.Dir, &kv.Options{Sync: kv.SyncNever, ReadOnly: readOnly, MemoryLimit: p.MemoryLimit}); err != nil {
		return err
	}
	p.spilled = machine.Watch(10*time.Millisecond, func() (int64, error) { return p.db.Stats().SpilledBytes, nil })
	return nil
}

// shuffled gives each index once as n goes from 0 to the number of keys.
func (p *process) shuffled(n int) uint64 {
	const prime = 1<<61 - 1
	hi, lo := bits.Mul64(uint64(n), prime)
	return bits.Rem64(hi, lo, uint64(p.Keys))
}

func (p *process) overwritten() int { return p.Keys / 5 }

const blockSize = 1000

func (p *process) load() error {
	err := p.open(false)
	var batch kv.Batch
	var key, value []byte
	for i := 0; i < p.Keys && err == nil; i++ {
		key, value = p.data.AppendKey(key[:0], uint64(i)), p.data.AppendValue(value[:0], uint64(i), 0)
		if batch.Put(key, value); batch.Len() == blockSize || i == p.Keys-1 {
			err = p.db.Apply(&batch)
			batch.Reset()
		}
	}
	return err
}

func (p *process) overwrite() error {
	err := p.open(false)
	var key, value []byte
	for n := 0; n < p.overwritten() && err == nil; n++ {
		i := p.shuffled(n)
		key, value = p.data.AppendKey(key[:0], i), p.data.AppendValue(value[:0], i, 1)
		err = p.db.Put(key, value)
	}
	return err
}

func (p *process) rehash() error {
	if err := p.open(false); err != nil {
		return err
	}
	return p.db.Rehash(context.Background(), hashing.Universal)
}

func (p *process) rebuild() error {
	paths, err := filepath.Glob(filepath.Join(p.Dir, "index*"))
	for _, path := range paths {
		err = errors.Join(err, os.Remove(path))
	}
	if err == nil {
		err = p.open(false)
	}
	if err == nil && !p.db.Recovery().IndexRebuilt {
		err = errors.New("the index was not rebuilt")
	}
	return err
}

func (p *process) check() error {
	_, err := kv.Maintenance{MemoryLimit: p.MemoryLimit}.Check(context.Background(), p.Dir)
	return err
}

func (p *process) verify() error {
	if err := p.open(true); err != nil {
		return err
	}
	keys, found := make([][]byte, blockSize), 0
	for first := 0; first < p.Keys; first += blockSize {
		keys = keys[:min(blockSize, p.Keys-first)]
		for i := range keys {
			keys[i] = p.data.AppendKey(keys[i][:0], p.shuffled(first+i))
		}
		err := p.db.GetMany(keys, func(i int, value []byte) error {
			found++
			if n := first + i; !p.data.Valid(p.shuffled(n), value) || (workload.Version(value) == 1) != (n < p.overwritten()) {
				return fmt.Errorf("key %d has the wrong value %x", p.shuffled(n), value)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	if found != p.Keys || p.db.Len() != int64(p.Keys) {
		return fmt.Errorf("of %d keys, %d were found, and the store counts %d", p.Keys, found, p.db.Len())
	}
	return nil
}

// Package service measures a store that has been written to for so long that
// it must clean up as fast as it is written, and checks what it reads.
//
// A Workload plans key sets and a script of operations on them. A trial loads
// the sets, lets a client follow the script, and measures the second half.
package service

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// Stores are those that can be tried, in the order of the table.
var Stores = []stores.Name{stores.Scatter, stores.Pebble, stores.Badger}

// Settings are what the trials of a run have in common.
type Settings struct {
	Keys        int           // the size of the run
	Length      time.Duration // of both halves
	Sync        bool          // every write is durable when it returns
	MemoryLimit int64         // Scatter's, in MiB; zero for its default
	Stats       bool          // print the store's own statistics around what is measured
}

// An order is one trial of a workload on a store, for a child process.
type order struct {
	Settings
	Workload Name
	Store    stores.Name
	Dir      string
	Earlier  int    // trials that the store in Dir has been through
	Profile  string // a file for the CPU profile of what is measured, or ""
}

// The measures of a trial. Payload is the bytes of keys and values.
const (
	Rate    result.Measure = "rate"    // operations a second
	Stored  result.Measure = "stored"  // MB of payload put in a second, by all clients
	Written result.Measure = "written" // bytes given to the disk, over the payload put
	Disk    result.Measure = "disk"    // the folder's peak, over the mean live payload
	Pause   result.Measure = "pause"   // the longest tick, in milliseconds
	Memory  result.Measure = "memory"  // peak anonymous MB of the process, the load included
)

// ServeIfChild runs a trial and exits if Workload.Run started this process.
// Otherwise it returns at once.
func ServeIfChild() {
	child.Serve(func(o order) error {
		figures, err := o.run(o.Store.Open)
		if err != nil {
			return err
		}
		return child.Answer(figures)
	})
}

// A run is a trial in progress.
type run struct {
	order
	*plan
	openStore func(stores.Config) (stores.Store, error)
	handle    *handle // nil while the store is closed
}

func (o order) run(open func(stores.Config) (stores.Store, error)) (f result.Figures, err error) {
	w, known := Lookup(o.Workload)
	if !known {
		return f, fmt.Errorf("unknown workload %q", o.Workload)
	}
	r := &run{order: o, openStore: open}
	if r.plan, err = w.plan(o.Keys); err != nil {
		return f, err
	}
	r.Length = w.length(o.Length)
	measure := r.serve
	if w.OneCompact {
		measure = r.compact
	}
	memory := machine.WatchMemory()
	if err = r.load(); err == nil {
		f, err = measure()
	}
	peak, memoryErr := memory.Stop()
	if err == nil {
		f[Memory] = float64(peak) / 1e6
		err = r.open()
	}
	if err == nil {
		err = r.handle.verify(r.sets)
	}
	return f, errors.Join(err, memoryErr, r.close())
}

// open does nothing if the store is open.
func (r *run) open() error {
	if r.handle != nil {
		return nil
	}
	expiry := slices.ContainsFunc(r.sets, func(s *keySet) bool { return s.ttl > 0 })
	store, err := r.openStore(stores.Config{Dir: r.Dir, Sync: r.Sync, Writers: 1, Expiry: expiry, Upkeep: true, MemoryLimit: r.MemoryLimit << 20})
	if err != nil {
		return fmt.Errorf("open: %w", err)
	}
	h := new(handle)
	h.store, _ = store.(stores.Deleter)
	h.expiry, _ = store.(stores.Expirer)
	if h.store == nil || expiry && h.expiry == nil {
		return errors.Join(errors.New("the store lacks deletes or expiry"), store.Close())
	}
	if h.reader, err = store.NewReader(false); err != nil {
		return errors.Join(err, store.Close())
	}
	r.handle = h
	return nil
}

// close does nothing if the store is closed.
func (r *run) close() error {
	h := r.handle
	if r.handle = nil; h == nil {
		return nil
	}
	return h.close()
}

func (r *run) load() error {
	// A store that waited for its turn may have left the page cache, where a load would have put it.
	if err := machine.Warm(r.Dir); err != nil {
		return err
	}
	if err := r.open(); err != nil {
		return err
	}
	if r.Earlier > 0 {
		return r.handle.recall(r.sets)
	}
	for _, load := range r.loads {
		if err := load(r.handle); err != nil {
			return fmt.Errorf("load: %w", err)
		}
	}
	return nil
}

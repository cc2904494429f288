// Package trial takes measures of one store and checks every value it reads.
//
// A Job runs as a series of stages, each in a process of its own, so that no
// store inherits a heap, a thread or a mapping. The later stages share the
// folder that the load stage filled.
package trial

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A Stage is the work of one child process.
type Stage string

const (
	batchStage  Stage = "batch"  // batches into an empty store, which is then dropped
	loadStage   Stage = "load"   // Puts into an empty store; ends in a kill if Reopen is wanted
	settleStage Stage = "settle" // reopen, compact, close
	readStage   Stage = "read"   // lookups, then lookups among writes
	syncStage   Stage = "sync"   // durable Puts of new keys
	coldStage   Stage = "cold"   // lookups with the files out of the page cache
	hashStage   Stage = "hash"   // the hash function alone
)

// A Job is a set of measures to take of one store.
type Job struct {
	Store     stores.Name
	Data      workload.Spec
	Measures  []result.Measure
	Phase     time.Duration // how long one rate is timed
	LoadLimit time.Duration // how long a slow peer's Puts or batches are timed
	Program   string        // that serves the stages; empty for this one
}

func (j Job) wants(measures ...result.Measure) bool {
	return slices.ContainsFunc(measures, func(m result.Measure) bool { return slices.Contains(j.Measures, m) })
}

// stages returns, in order, the stages that the job's measures need.
func (j Job) stages() []Stage {
	need := map[Stage]bool{}
	for _, m := range j.Measures {
		need[Define(m).stage] = true
	}
	if need[readStage] || need[coldStage] || need[syncStage] && j.Store != stores.Raw {
		need[settleStage] = true
	}
	if need[settleStage] {
		need[loadStage] = true
	}
	all := []Stage{batchStage, loadStage, settleStage, readStage, syncStage, coldStage, hashStage}
	return slices.DeleteFunc(all, func(s Stage) bool { return !need[s] })
}

// A trial is one stage of a job in progress.
type trial struct {
	Job
	dir     string
	kind    stores.Kind
	data    *workload.Dataset
	figures result.Figures
	clients uint64 // opened so far
	// die ends the process at once, as a crash would, once figures are safe.
	die func() error
}

func (t *trial) run(stage Stage) error {
	var err error
	if t.data, err = workload.New(t.Data); err != nil {
		return err
	}
	switch stage {
	case batchStage:
		return t.recordMemory(LoadMemory, func() error { return t.with(t.config(), t.timeBatches) })
	case loadStage:
		return t.load()
	case settleStage:
		return t.settle()
	case readStage:
		return t.with(t.config(), t.read)
	case syncStage:
		return errors.Join(t.timeSynced(Synced, 1), t.timeSynced(SyncedMany, 32))
	case coldStage:
		return skipUnsupported(t.readCold())
	case hashStage:
		return t.timeHashes()
	}
	return fmt.Errorf("unknown stage %q", stage)
}

func (t *trial) config() stores.Config {
	return stores.Config{Dir: t.dir, Writers: 1, Keys: t.data.Keys, ValueSize: t.data.ValueSize}
}

// with opens the store for the length of use.
func (t *trial) with(c stores.Config, use func(stores.Store) error) error {
	store, err := t.kind.Open(c)
	if err != nil {
		return fmt.Errorf("open: %w", err)
	}
	return errors.Join(use(store), store.Close())
}

// record keeps a figure if the job asked for it.
func (t *trial) record(m result.Measure, value float64) {
	if t.wants(m) {
		t.figures[m] = value
	}
}

// skipUnsupported lets a run go on without a measure that this system cannot take.
func skipUnsupported(err error) error {
	if errors.Is(err, errors.ErrUnsupported) {
		fmt.Fprintln(os.Stderr, "measure skipped:", err)
		return nil
	}
	return err
}

package service

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A Name identifies a workload in flags.
type Name string

// DefaultKeys is the size of a run. Each workload's own size is in proportion.
const DefaultKeys = 2_000_000

// A Workload is a way to use a store.
type Workload struct {
	Name Name
	// About is Markdown, for a run of any size.
	About string
	// Large marks a workload with ten times the keys, run 2.5 times as long.
	Large bool
	// OneCompact marks the workload that is a single call, and so has no rate.
	OneCompact bool

	share float64 // of the run's keys; zero if its size is fixed
	write func(p *plan, keys int)
}

const (
	reopenedKeys = 24
	largeKeys    = 8
)

// Workloads lists them in the order of the table.
var Workloads = append([]Workload{
	{Name: "uniform", share: 1, write: uniform, About: "Overwrites of random keys."},
	{Name: "hot", share: 1, write: hot, About: "Overwrites of a hot 1%, spread through the store."},
	{Name: "uniform-large", share: 10, Large: true, write: uniform, About: "As `uniform`, for 2.5 times as long."},
	{Name: "hot-large", share: 10, Large: true, write: hot, About: "As `hot`, for 2.5 times as long."},
	{Name: "queue", share: 0.5, write: queue,
		About: "New keys, each deleted soon, so that the queue is 1% of the store. One operation in 101 overwrites another key."},
	{Name: "brief", share: 0.5, write: brief,
		About: "New keys with values of 1,000 bytes that live a second. One operation in 101 overwrites another key."},
	{Name: "beside-8mib", share: 1, write: besideLarge,
		About: "As `uniform`, while a second writer overwrites 8 values of 8 MiB. Rate and pause are the first writer's."},
	{Name: "reopen", write: reopened, About: "Open, one Put of 1 MiB, Close, as one operation. The pause is the longest one."},
	{Name: "compact", share: 1, OneCompact: true, write: deleteOne,
		About: "One Delete in a compacted store, then Compact and Close. Written is over the size of the store, and the pause is all three. " +
			"Badger's `Flatten` need not drop the key."},
}, productionWorkloads()...)

// Lookup returns the workload of that name.
func Lookup(name Name) (Workload, bool) {
	i := slices.IndexFunc(Workloads, func(w Workload) bool { return w.Name == name })
	if i < 0 {
		return Workload{}, false
	}
	return Workloads[i], true
}

// Keys returns the workload's number of keys in a run of that size.
func (w Workload) Keys(run int) int {
	if w.share == 0 {
		return reopenedKeys
	}
	return max(1, int(w.share*float64(run)))
}

// A plan is a workload at one size.
type plan struct {
	sets   []*keySet
	loads  []func(*handle) error
	script script
	beside script // of a second client, which has sets of its own; or nil
	reopen bool   // around every operation
	err    error  // the first, of making a set
}

func (p *plan) newSet(keys, keySize, valueSize int, ttl time.Duration) *keySet {
	spec := workload.Spec{Shape: workload.Random, Keys: keys, KeySize: keySize, ValueSize: valueSize}
	set, err := newKeySet(len(p.sets), spec, ttl)
	p.sets, p.err = append(p.sets, set), cmp.Or(p.err, err)
	return set
}

// fill has every key of the set put before the clock starts.
func (p *plan) fill(set *keySet) *keySet {
	p.loads = append(p.loads, func(h *handle) error {
		return h.load(set, set.size(), func(n uint64) uint64 { return n })
	})
	return set
}

func (p *plan) ordinary(keys int) *keySet { return p.fill(p.newSet(keys, 16, 100, 0)) }

func overwrite(set *keySet) script {
	return func(n uint64) operation { return operation{put, set, set.data.Pick(n)} }
}

func uniform(p *plan, keys int) { p.script = overwrite(p.ordinary(keys)) }

func hot(p *plan, keys int) {
	set, stride := p.ordinary(keys), uint64(min(100, keys))
	p.script = func(n uint64) operation {
		chosen := workload.Uniform(n, uint64(keys)/stride)
		return operation{put, set, chosen*stride + workload.Uniform(^chosen, stride)}
	}
}

// besideRareChanges follows every hundred operations of busy with an overwrite in quiet.
func besideRareChanges(quiet *keySet, busy script) script {
	const period = 101
	rare := overwrite(quiet)
	return func(n uint64) operation {
		if n%period == period-1 {
			return rare(n)
		}
		return busy(n - n/period)
	}
}

func queue(p *plan, keys int) {
	quiet, length := p.ordinary(keys), max(1, keys/100)
	// The set is wider than the queue, so that it remembers deleted keys too.
	items := p.newSet(2*length, 16, 100, 0)
	p.loads = append(p.loads, func(h *handle) error {
		return h.load(items, uint64(length), func(n uint64) uint64 { return n })
	})
	p.script = besideRareChanges(quiet, func(n uint64) operation {
		if n%2 == 0 {
			return operation{put, items, n/2 + uint64(length)}
		}
		return operation{remove, items, n / 2}
	})
}

func brief(p *plan, keys int) {
	const mostInASecond = 4 << 20
	quiet, items := p.ordinary(keys), p.newSet(mostInASecond, 16, 1000, time.Second)
	p.script = besideRareChanges(quiet, func(n uint64) operation { return operation{put, items, n} })
}

func besideLarge(p *plan, keys int) {
	uniform(p, keys)
	p.beside = overwrite(p.fill(p.newSet(largeKeys, 16, 8<<20, 0)))
}

func reopened(p *plan, keys int) {
	p.script, p.reopen = overwrite(p.fill(p.newSet(keys, 16, 1<<20, 0))), true
}

func deleteOne(p *plan, keys int) {
	set := p.ordinary(keys)
	// A key that the set remembers, from the middle of the load.
	middle := min(uint64(keys/2)|(1<<set.strideBits-1), set.size()-1)
	p.script = func(uint64) operation { return operation{remove, set, middle} }
}

func (w Workload) plan(run int) (*plan, error) {
	p := new(plan)
	w.write(p, w.Keys(run))
	if p.err != nil {
		return nil, fmt.Errorf("workload %s: %w", w.Name, p.err)
	}
	return p, nil
}
